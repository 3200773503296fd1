"""What a table leaves open: the unit of its durations, and whether it stamps a start or an end.
And what nginx leaves open: whether a slow client kept it waiting before the server's turn or after.

A wrong reading scrambles the lengths that the arrivals met. So the right one is that under which a
rule explains the choices far better, or far fewer requests overtake others. If neither shows, the
log is refused.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sed import ParameterError
from sedq.logs.limits import tops_of
from sedq.logs.reading import Log
from sedq.logs.requests import Requests
from sedq.logs.rule import rule_of
from sedq.logs.servers import overtaken
from sedq.reading.notes import note

_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_SAMPLE = 5000
_PRESENT = 0.002, 1000  # the mean number at a server that is thought possible
_DECISIVE = 30  # a difference in the logarithm of the likelihood


class _Reading(NamedTuple):
    unit: str
    stamps: str
    client: str
    """When the time with the client passed: `before` the stay, or `after`. Or it is a `wait`."""

    def of(self, given: Requests) -> Requests:
        stay = ((given.left - given.sent) * _UNITS[self.unit]).round(7)
        sent = given.came if self.client == "after" else given.sent
        sent = sent - stay if self.stamps == "end" else sent
        came = given.came if self.client == "wait" else sent
        return replace(given, came=came, sent=sent, left=sent + stay).in_order()


def on_one_clock(log: Log) -> Requests:
    form, served = log.format, log.requests.served
    if not (served.left > served.sent).any():
        raise ParameterError(
            "every request took the time 0, so the log's clock is too coarse: log the durations in "
            "microseconds, as CSV or JSON Lines"
        )
    units = ["s"] if form.knows_unit else _possible_units(served)
    sides = [form.stamps] if form.stamps else ["start", "end"]
    clients = ["wait" if form.has_queue else "before"]
    if not form.has_queue and np.mean(served.sent - served.came > 2 * served.margin) > 0.01:
        clients.append("after")
    readings = [_Reading(*one) for one in product(units, sides, clients)]
    if readings[1:]:
        readings = _likeliest(readings, served.in_order().only(slice(_SAMPLE)))
    if len(units := list(dict.fromkeys(one.unit for one in readings))) != 1:
        raise ParameterError(
            f"the durations may be in {' or '.join(units or _UNITS)}: say which, as in --unit ms"
        )
    if len({one.stamps for one in readings}) > 1:
        raise ParameterError(
            "the time may be that at which a request came, or left: say which, by --stamps start "
            "or --stamps end"
        )
    if not form.knows_unit:
        note(f"the durations fit as {readings[0].unit}. If they are not, give --unit.")
    if not form.stamps:
        note(f"the times fit as each request's {readings[0].stamps}. If not, give --stamps.")
    if clients[1:]:
        how = "may be before or after" if readings[1:] else f"fits best {readings[0].client}"
        note(
            f"some requests spent time with a slow client, which {how} their stay at the server. "
            "It counts in no delay here, and it blurs what the others met."
        )
    return readings[0].of(log.requests)


def _possible_units(served: Requests) -> list[str]:
    span, stays = np.ptp(served.sent), served.left - served.sent
    present = stays.sum() / max(span, 1e-9) / len(served.names)
    return [
        unit
        for unit, seconds in _UNITS.items()
        if _PRESENT[0] < present * seconds < _PRESENT[1] and stays.mean() * seconds < span / 3
    ]


def _likeliest(readings: list[_Reading], sample: Requests) -> list[_Reading]:
    read = {one: one.of(sample) for one in readings}
    gains = {one: rule_of(found, tops_of(found), {}, "").gain for one, found in read.items()}
    readings = [one for one in readings if gains[one] > max(gains.values()) - _DECISIVE]
    # Durations with decimals that would leave the servers all but idle are hardly milliseconds.
    stays = sample.left - sample.sent
    if np.median(stays) < 10 and (stays.round(6) % 1).any() and readings[0].unit == "s":
        readings = [one for one in readings if one.unit == "s"]
    if len({one.unit for one in readings}) > 1:
        return readings
    passes = {
        one: sum(int(overtaken(stays, read[one].margin).sum()) for stays in read[one].by_server)
        for one in readings
    }
    least = min(passes.values())
    return [one for one in readings if passes[one] < 1.1 * least + 5 * (least + 1) ** 0.5]
