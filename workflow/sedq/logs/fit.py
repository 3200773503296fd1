"""The system of a log, with notes on all that the log cannot show."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sed import Deterministic, Empirical, ParameterError, Replay, System
from sed.arrays import Counts
from sed.model.checks import whole
from sed.model.fields import FIELDS
from sed.model.servers import UNLIMITED, read_limits, read_weights, read_workers
from sedq.logs.choices import FEW_CHOICES
from sedq.logs.clock import on_one_clock
from sedq.logs.drift import note_drift
from sedq.logs.formats.entry import NAMES, Fate, Format
from sedq.logs.limits import Overflow, overflow_of, tops_of
from sedq.logs.reading import Log
from sedq.logs.requests import Requests
from sedq.logs.rule import Routing, rule_of
from sedq.logs.servers import Fitted, servers_of
from sedq.reading.asides import listing
from sedq.reading.notes import note

_OF_THE_RULE = "policy", "weights", "q", "ties", "choices", "routers"
_FEW_TIMES = 100


@dataclass(frozen=True)
class Fit:
    log: Log
    customers: Requests
    """The requests that were served, rejected or timed out."""
    skipped: Counter[str]
    arrival: Replay
    servers: list[Fitted]
    routing: Routing
    fields: dict[str, Any]
    """The arguments of `System`, beside the times."""

    def system(self) -> System:
        """It is refused if its queues would grow without end."""
        return System(self.arrival, [Empirical(one.times) for one in self.servers], **self.fields)


def fit(log: Log, given: Mapping[str, Any]) -> Fit:
    """The fields that are `given` are kept, and the others are found."""
    requests, skipped = on_one_clock(log), log.skipped.copy()
    count = len(requests.names)
    read_weights(given.get("weights"), count)
    for name in given.keys() & {"routers", "choices"}:
        whole(given[name], name)
    tops = tops_of(requests)
    overflow = overflow_of(requests, tops)
    requests = _with_errors(requests, overflow)
    for fate, name in NAMES.items():
        skipped[name] += int((requests.fate == fate).sum())

    workers = None
    if "workers" in given:
        workers = np.broadcast_to(read_workers(given["workers"], count), count).tolist()
    discipline, servers = servers_of(requests, given.get("discipline"), workers)
    known = read_limits(given.get("limits"), [1] * count) or [None] * count
    tops = np.array([limit or top for limit, top in zip(known, tops, strict=True)])
    of_rule = {name: given[name] for name in _OF_THE_RULE if name in given}
    routing = rule_of(requests, tops, of_rule, log.format.policy)
    limited = range(count) if overflow.shows_limits else routing.passed_over if routing.fits else []
    limits = [int(tops[k]) if k in limited else known[k] for k in range(count)]
    if "limits" in given:
        limits = list(known)
    for k, limit in enumerate(limits):
        if limit and limit <= servers[k].workers and not workers:
            servers[k] = replace(servers[k], workers=limit, may_have_more=False, is_rough=False)
        elif limit and "limits" not in given:
            limits[k] = max(limit, servers[k].workers)

    order = routing.order or list(range(count))
    fields = {
        "discipline": discipline,
        **_of_overflow(overflow, log.format, all(limits)),
        **given,
        **routing.fields,
        "workers": [one.workers for one in servers],
        "limits": limits,
    }
    fields |= {name: [fields[name][k] for k in order] for name in FIELDS if FIELDS[name].per_server}
    requests, servers = requests.listed(order), [servers[k] for k in order]
    customers = requests.only(requests.fate < Fate.FAILED)
    arrival = Replay(np.sort(customers.came).round(6))
    found = Fit(log, customers, +skipped, arrival, servers, routing, fields)
    _note_servers(found, tops[order], given)
    _note_rule(routing, given)
    _note_the_rest(found, requests, overflow)
    note_drift(customers, [one.times for one in servers])
    return found


def _with_errors(requests: Requests, overflow: Overflow) -> Requests:
    """A request that no server took, though some had room, met a fault and no limit."""
    faults = (requests.fate == Fate.REJECTED) & ~overflow.rejected
    faults |= (requests.fate == Fate.TIMED_OUT) & (overflow.timeout is None)
    return replace(requests, fate=np.where(faults, Fate.FAILED, requests.fate))


def _of_overflow(overflow: Overflow, form: Format, all_limited: bool) -> dict[str, Any]:
    if not (all_limited and (overflow.has_queued or form.has_queue)):
        return {}
    fields: dict[str, Any] = {"backlog": overflow.longest if overflow.rejected.any() else UNLIMITED}
    if overflow.timeout:
        fields["patience"] = Deterministic(mean=overflow.timeout)
    return fields


def _named(fit: Fit, which: list[bool]) -> str:
    names = [name for name, chosen in zip(fit.customers.names, which, strict=True) if chosen]
    return listing("server", names, 6) if names else ""


def _note_servers(fit: Fit, tops: Counts, given: Mapping[str, Any]) -> None:
    servers, limits = fit.servers, fit.fields["limits"]
    if empty := _named(fit, [not one.times.any() for one in servers]):
        raise ParameterError(
            f"every request took the time 0 at {empty}: log the durations in microseconds, as CSV "
            "or JSON Lines"
        )
    if names := _named(fit, [one.may_have_more for one in servers]):
        note(
            f"no queue shows at {names}, so the workers are only a lower bound, and the capacity "
            "may be higher. If you know them, give --workers."
        )
    if names := _named(fit, [one.is_rough for one in servers]):
        note(f"the log does not fix the workers of {names} exactly: if you can, give --workers.")
    if "limits" not in given and (names := _named(fit, [not limit for limit in limits])):
        note(
            f"no limit shows at {names}, with up to {tops[[not k for k in limits]].max()} requests "
            "at once. If there is a higher one, give --limits."
        )
    if names := _named(fit, [one.misfits for one in servers]):
        note(
            f"the service times of {names} still change with the number of requests there, so "
            "these workers and this discipline describe it only roughly."
        )
    if names := _named(fit, [one.times.size < _FEW_TIMES for one in servers]):
        note(f"there are under {_FEW_TIMES} service times of {names}: give a longer log.")
    if names := _named(fit, [one.times.mean() < 10 * fit.customers.served.tick for one in servers]):
        note(f"the log's clock is coarse beside the service times of {names}, so they are rough.")


def _note_rule(routing: Routing, given: Mapping[str, Any]) -> None:
    policy = routing.fields["policy"]
    if len(routing.fields["weights"]) == 1:
        return
    if int(given.get("routers", 1)) > 1:
        note("the log does not show what each router counted, so it cannot confirm the rule.")
        return
    if not (routing.are_clear or routing.fits):
        note(
            "requests come too close together for the log's clock to show the lengths that they "
            "met, so the rule is a guess: give --policy and --weights."
        )
        return
    if routing.choices < FEW_CHOICES:
        note(f"only {routing.choices} choices show the rule: give a longer log, or --policy.")
    if routing.choices and not routing.fits:
        what = f"{policy} does not fit: it" if "policy" in given else f"no rule fits: {policy}"
        note(
            f"{what} explains {routing.explained:.0%} of the choices. Sticky sessions do that, "
            "and so do new weights, several pools in one log (--backend), and balancers that count "
            "only their own requests (--routers)."
        )
    elif routing.alike:
        note(
            f"at this load the log does not tell {policy} from {' or '.join(routing.alike)}. If "
            "you know the rule, give --policy and --weights."
        )


def _note_the_rest(fit: Fit, requests: Requests, overflow: Overflow) -> None:
    shadows, served = requests.shadows, requests.served
    if (share := (shadows.left - shadows.sent).sum() / (served.left - served.sent).sum()) > 0.02:
        note(
            f"the requests that were left out add {share:.0%} to the time at the servers. The "
            "model lacks that load."
        )
    queues = any(k != one.workers for k, one in zip(fit.fields["limits"], fit.servers, strict=True))
    if overflow.timeout and queues and fit.fields["discipline"] == "fcfs":
        note("the model's timeout also ends a wait at a server, which the balancer's does not.")
    if not overflow.has_queued and np.mean(served.sent - served.came > served.margin) > 0.01:
        note("requests waited at the balancer while a server had room, which the model leaves out.")
