"""Logs of a balancer that is simulated here, without any of the workbench's code."""

import heapq
import json
import math
import random
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

EPOCH = 1_700_000_000


@dataclass
class Request:
    came: float
    sent: float = 0.0
    left: float = 0.0
    server: int | None = None
    work: float = 0.0


def router(policy, weights, rng):
    credit = [0] * len(weights)

    def least(among, index):
        best = min(map(index, among))
        return rng.choice([k for k in among if index(k) == best])

    def in_turn(n, free):  # as nginx does
        for k in free:
            credit[k] += weights[k]
        credit[best := max(free, key=credit.__getitem__)] -= sum(weights[k] for k in free)
        return best

    return {
        "sed": lambda n, free: least(free, lambda k: (n[k] + 1) / weights[k]),
        "sed, first": lambda n, free: min(reversed(free), key=lambda k: (n[k] + 1) / weights[k]),
        "least-connections": lambda n, free: least(free, lambda k: n[k] / weights[k]),
        "any-idle": lambda n, free: least(free, lambda k: n[k] and (n[k] + 1) / weights[k]),
        "never-queue": lambda n, free: least(
            free, lambda k: (n[k] + 1) / weights[k] if n[k] else -weights[k]
        ),
        "random": lambda n, free: rng.choices(free, [weights[k] for k in free])[0],
        "random-choices": lambda n, free: least(rng.choices(free, k=2), n.__getitem__),
        "two-choices": lambda n, free: least(rng.sample(free, 2), n.__getitem__),
        "round-robin": in_turn,
        "sticky": lambda n, free: (
            least(free, lambda k: -n[k]) if rng.random() < 0.3 else rng.choice(free)
        ),
    }[policy]


def requests(
    rate,
    means,
    workers=None,
    policy="sed",
    weights=None,
    *,
    limits=None,
    queue=False,
    timeout=math.inf,
    sharing=False,
    cv=None,
    size=8000,
    seed=1,
):
    """`rate` may be a function of the time. With `cv`, service times are lognormal."""
    rng, servers = random.Random(seed), range(len(means))
    workers, limits = workers or [1] * len(means), limits or [math.inf] * len(means)
    route = router(policy, weights or [1] * len(means), rng)
    present, backlog, done = [[] for _ in means], deque(), []
    events, order, updated, version = [], count(), [0.0] * len(means), [0] * len(means)

    def speeds(k):
        n = len(present[k])
        return [min(1, workers[k] / n) if sharing else float(i < workers[k]) for i in range(n)]

    def advance(k, now):
        for one, speed in zip(present[k], speeds(k), strict=True):
            one.work -= speed * (now - updated[k])
        updated[k] = now

    def plan(k, now):
        version[k] += 1
        due = [
            (one.work / v, i)
            for i, (one, v) in enumerate(zip(present[k], speeds(k), strict=True))
            if v
        ]
        if due:
            heapq.heappush(events, (now + min(due)[0], next(order), k, min(due)[1], version[k]))

    def send(one, now):
        if not (free := [k for k in servers if len(present[k]) < limits[k]]):
            return False
        k = one.server = route([*map(len, present)], free)
        sigma = math.log1p((cv or 0) ** 2) ** 0.5
        one.sent = now
        one.work = means[k] * (
            rng.expovariate(1) if cv is None else rng.lognormvariate(-(sigma**2) / 2, sigma)
        )
        advance(k, now)
        present[k].append(one)
        plan(k, now)
        return True

    arrival = 0.0
    while len(done) < size:
        now = min(arrival, events[0][0] if events else math.inf)
        while backlog and backlog[0].came + timeout < now:
            done.append(late := backlog.popleft())
            late.sent = late.left = late.came + timeout
        if now == arrival:
            one = Request(now, now, now)
            if not send(one, now):
                (backlog if queue else done).append(one)
            arrival += rng.expovariate(rate(now) if callable(rate) else rate)
            continue
        _, _, k, place, own = heapq.heappop(events)
        if own == version[k]:
            advance(k, now)
            done.append(one := present[k].pop(place))
            one.left = now
            plan(k, now)
            if backlog:
                send(backlog.popleft(), now)
    return done


def ms(time):
    return int(1000 * time)


def date(time, form):
    return datetime.fromtimestamp(EPOCH + ms(time) // 1000, UTC).strftime(form)


def stamp(time, form="%Y-%m-%dT%H:%M:%S"):
    return f"{date(time, form)}.{ms(time) % 1000:03}"


def msec(time):
    return f"{EPOCH + ms(time) // 1000}.{ms(time) % 1000:03}"


def stay(one):
    return ms(one.left) - ms(one.sent)


def address(one, none="-"):
    return none if one.server is None else f"10.0.0.{one.server + 1}:80"


def haproxy(one, backend="app", tcp=False, path="/item"):
    wait, total = ms(one.sent) - ms(one.came), ms(one.left) - ms(one.came)
    server, status, end = f"app{(one.server or 0) + 1}", 200, "--"
    if one.server is None:
        server, status, end = "<NOSRV>", 503, "sQ"
    start = f"10.1.2.3:4000 [{stamp(one.came, '%d/%b/%Y:%H:%M:%S')}] www~ {backend}/{server}"
    if tcp:
        return f"{start} {wait}/0/{total} 212 {end} 1/1/1/1/0 0/0"
    timers = f"0/{wait}/0/{stay(one)}/{total}"
    return f'{start} {timers} {status} 51 - - {end}-- 1/1/1/1/0 0/0 "GET {path} HTTP/1.1"'


def combined(one, path="/item"):
    when, status = date(one.left, "%d/%b/%Y:%H:%M:%S +0000"), 502 if one.server is None else 200
    return f'10.1.2.3 - alice [{when}] "GET {path} HTTP/1.1" {status} 2 "-" "curl/8.0"'


def nginx(one, tail='msec={msec} rt={t} ua="{ua}" urt="{t}"', path="/item"):
    values = {"msec": msec(one.left), "t": f"{stay(one) / 1000:.3f}", "ua": address(one, "app")}
    return f"{combined(one, path)} {tail.format(**values)}"


def envoy(one, host="shop.example"):
    status = "503 UO" if one.server is None else "200 -"
    return (
        f'[{stamp(one.came)}Z] "GET /item HTTP/2" {status} 154 0 {stay(one)} {stay(one)} '
        f'"10.1.2.3" "curl/8.0" "cc21d9b0" "{host}" "{address(one)}"'
    )


def nginx_json(one):
    return json.dumps(
        {
            "msec": msec(one.left),
            "status": "502" if one.server is None else "200",
            "upstream_addr": address(one, "app"),
            "upstream_response_time": f"{stay(one) / 1000:.3f}",
        }
    )
