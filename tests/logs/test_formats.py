"""One set of requests, written in every format, and the lines that are no served request."""

import gzip
import json
from dataclasses import replace

import pytest

import made_logs as made
from made_logs import address, msec, stamp, stay
from sedq.logs.formats.entry import Fate
from sedq.logs.formats.envoy import ENVOY
from sedq.logs.formats.haproxy import HAPROXY
from sedq.logs.formats.nginx import LOG_FORMAT

REQUESTS = made.requests(14, [0.4, 0.07], [2, 1], "least-connections", [1, 3], size=1500)
MEAN = sum(map(stay, REQUESTS)) / 1000 / len(REQUESTS)
INGRESS = "87 {t} [shop-80] [] {ua} 2 {t} 200 5f3a9c"


def with_tail(tail):
    return lambda one: made.nginx(one, tail)


def table(header, row):
    return [header, *map(row, REQUESTS)]


LOGS = {
    "HAProxy": map(made.haproxy, REQUESTS),
    "HAProxy by syslog": (f"Nov 14 22:13:20 lb haproxy[14]: {made.haproxy(r)}" for r in REQUESTS),
    "HAProxy TCP": (made.haproxy(one, tcp=True) for one in REQUESTS),
    "nginx": map(made.nginx, REQUESTS),
    "nginx, long names": map(
        with_tail("upstream_addr={ua} request_time={t} upstream_response_time={t} msec={msec}"),
        REQUESTS,
    ),
    "nginx, colons": map(with_tail("upstream: {ua} request_time: {t} msec: {msec}"), REQUESTS),
    "nginx, by place": map(with_tail('"-" {msec} {t} {ua} {t}'), REQUESTS),
    "nginx, no combined": (
        f"[{made.date(r.left, '%d/%b/%Y:%H:%M:%S +0000')}] 10.1.2.3 - - - x to: {address(r)}: GET "
        f"/ HTTP/1.1 upstream_response_time {stay(r) / 1000:.3f} msec {msec(r.left)}"
        for r in REQUESTS
    ),
    "ingress-nginx": map(with_tail(INGRESS + " {msec}"), REQUESTS),
    "ingress-nginx in a container": (
        f"{stamp(one.left)}000000Z stdout F {made.nginx(one, INGRESS)}" for one in REQUESTS
    ),
    "nginx, with its own address and the time to connect": map(
        with_tail("10.9.9.9:443 {ua} {t} 0.001 {msec}"), REQUESTS
    ),
    "HAProxy in Docker": (
        json.dumps({"log": f"{made.haproxy(one)}\n", "stream": "stdout"}) for one in REQUESTS
    ),
    "nested JSON": (
        json.dumps(
            {
                "start": msec(r.came),
                "upstream": {"addr": address(r), "response_time": stay(r) / 1000},
            }
        )
        for r in REQUESTS
    ),
    "nginx JSON": map(made.nginx_json, REQUESTS),
    "Envoy": map(made.envoy, REQUESTS),
    "Envoy JSON": (
        json.dumps(
            {"start_time": f"{stamp(r.came)}Z", "duration": stay(r), "upstream_host": address(r)}
        )
        for r in REQUESTS
    ),
    "CSV": table("start,server,duration_ms", lambda r: f"{msec(r.came)},{r.server},{stay(r)}"),
    "CSV, bare names": table(
        "time,server,duration", lambda r: f"{msec(r.came)},{r.server},{stay(r) / 1000}"
    ),
    "CSV, ends in ms": table(
        "timestamp,host,latency", lambda r: f"{msec(r.left).replace('.', '')},{r.server},{stay(r)}"
    ),
    "CSV, two stamps": table(
        "Server\tStart\tEnd", lambda r: f"{r.server}\t{stamp(r.came)}\t{stamp(r.left)}"
    ),
    "CSV, decimal commas": table(
        "\ufeffExport\nArrival time;Server;Duration (s)",
        lambda r: f"{made.ms(r.came) / 1000};{r.server};{stay(r) / 1000}".replace(".", ","),
    ),
}
LOGS = {name: list(lines) for name, lines in LOGS.items()}


def is_the_system(found):
    return (
        (found["requests"], found["workers"], found["weight"]) == (1500, [2, 1], [1, 3])
        and found["policy"] == "least-connections"
        and found["observed"]["mean_sojourn"] == pytest.approx(MEAN, rel=1e-6)
    )


@pytest.mark.parametrize("name", LOGS)
def test_every_format_gives_the_same_system(fit, name):
    found = fit(LOGS[name])
    assert is_the_system(found)
    assert found["skipped"] == ({"broken lines": 1} if "Export" in LOGS[name][0] else {})


def test_the_examples_of_the_manuals_are_read():
    fate, _, wait, took, server, backend = HAPROXY.read(
        "haproxy[14389]: 10.0.1.2:33317 [06/Feb/2009:12:14:14.655] http-in static/srv1 "
        '10/0/30/69/109 200 2750 - - ---- 1/1/1/1/0 0/0 {1wt.eu} {} "GET /index.html HTTP/1.1"'
    )
    assert (fate, wait, took, server, backend) == (Fate.SERVED, 0, 0.099, "srv1", "static")
    assert ENVOY.read(
        '[2016-04-15T20:17:00.310Z] "POST /api/v1/locations HTTP/2" 204 - 154 0 226 100 '
        '"10.0.35.28" "nsq2http" "cc21d9b0-cf5c-432b-8c7e-98aeb7988cd2" "locations" '
        '"tcp://10.0.2.1:80"'
    ) == (Fate.SERVED, 1460751420.31, 0, 0.226, "tcp://10.0.2.1:80", "locations")


def test_rotated_and_packed_files_may_come_in_any_order_and_overlap(fit, tmp_path):
    lines = [f"{line}\n" for line in LOGS["HAProxy"]]
    (new := tmp_path / "haproxy.log").write_text("".join(lines[900:]))
    (old := tmp_path / "haproxy.log.1").write_bytes(gzip.compress("".join(lines[:1000]).encode()))
    found = fit([new, old])
    assert is_the_system(found)
    assert found["skipped"] == {"repeated in another file": 100}
    old.write_bytes(old.read_bytes()[:3000])
    assert "cut short" in fit([new, old])


SOME = [replace(one, server=0) for one in REQUESTS[100:1300:200]]


@pytest.mark.parametrize(
    ("name", "reason", "other"),
    [
        ("HAProxy", "errors", lambda r: made.haproxy(r).replace(" 200 ", " 500 ")),
        ("HAProxy", "errors", lambda r: made.haproxy(r).replace("----", "SD--")),
        ("HAProxy", "errors", lambda r: made.haproxy(replace(r, server=None)).replace("sQ", "SC")),
        ("HAProxy", "retries", lambda r: made.haproxy(r).replace("/1/0 0/0", "/1/+2 0/0")),
        ("HAProxy", "health checks", lambda r: made.haproxy(r, path="/healthz")),
        ("HAProxy", "other backends", lambda r: made.haproxy(r, backend="static")),
        ("HAProxy", "other messages", lambda r: "Server app/app1 is DOWN, reason: Layer4 timeout"),
        ("HAProxy", "broken lines", lambda r: made.haproxy(r)[:70]),
        ("nginx", "errors", lambda r: made.nginx(r).replace('" 200', '" 504')),
        ("nginx", "errors", lambda r: made.nginx(replace(r, server=None))),
        ("nginx", "retries", lambda r: made.nginx(r, 'msec={msec} ua="{ua}, {ua}" urt="{t}, {t}"')),
        ("nginx", "health checks", lambda r: made.nginx(r).replace("curl/8.0", "kube-probe/1.29")),
        (
            "nginx",
            "answered by the balancer",
            lambda r: made.nginx(r, 'msec={msec} ua="-" urt="-"'),
        ),
        ("nginx", "broken lines", lambda r: "\0\0\0 garbage"),
        ("ingress-nginx", "other backends", with_tail(INGRESS.replace("shop", "cart") + " {msec}")),
        ("Envoy", "errors", lambda r: made.envoy(r).replace("200 -", "503 UF")),
        ("Envoy", "other backends", lambda r: made.envoy(replace(r, server=7), "cart.example")),
        ("CSV", "broken lines", lambda r: f"{msec(r.came)},0,-5"),
        ("CSV", "times far from all others", lambda r: "0.5,0,5"),
        ("nginx JSON", "broken lines", lambda r: made.nginx_json(r)[:-9]),
    ],
)
def test_other_lines_are_counted_and_change_nothing(fit, name, reason, other):
    found = fit([*LOGS[name], *map(other, SOME)])
    assert found["skipped"] == {reason: len(SOME)}
    assert is_the_system(found)


def test_a_clients_text_is_never_taken_for_a_field(fit):
    path = "/healthcare?x= rt=9.999 ua=1.1.1.1:1 msec=1600000000.000"
    assert is_the_system(fit(made.nginx(one, path=path) for one in REQUESTS))


@pytest.mark.parametrize("is_download", [False, True])
def test_time_with_a_slow_client_is_no_part_of_the_stay(fit, is_download):
    def line(one, extra):
        logged = replace(one, left=one.left + extra * is_download)
        took = stay(one) / 1000
        tail = (
            f'msec={msec(logged.left)} rt={took + extra:.3f} ua="{address(one)}" urt="{took:.3f}"'
        )
        return f"{made.combined(logged)} {tail}"

    found = fit(line(one, 0.05 * (k % 3 == 0)) for k, one in enumerate(REQUESTS))
    assert is_the_system(found)
    assert f"fits best {'after' if is_download else 'before'}" in found["notes"]


def test_a_backend_can_be_chosen(fit):
    lines = [*LOGS["HAProxy"], *(made.haproxy(one, backend="static") for one in REQUESTS * 2)]
    assert "'app'" in fit(lines)["notes"]
    assert is_the_system(fit(lines, "--backend", "app"))
    assert "did you mean 'app'" in fit(lines, "--backend", "ap")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (map(made.combined, REQUESTS), LOG_FORMAT),
        (map(with_tail('rt={t} ua="{ua}"'), REQUESTS), "without a time finer than a second"),
        (map(with_tail("msec={msec} rt={t}"), REQUESTS), "without the server's address"),
        (map(with_tail(INGRESS), REQUESTS), "log-format-upstream"),
        (table("start,server,duration_ms", lambda r: f"{r.came:.0f},0,5"), "finer than a second"),
        (table("start,who,duration_ms", lambda r: f"{r.came},0,5"), "--columns"),
        (table("start;server;latency_ms", lambda r: f"{r.came};0;{stay(r):,}"), "thousands"),
        (table("start,server,latency_ms", lambda r: "02/01/2024 10:00:00.1,0,5"), "no known form"),
        (LOGS["HAProxy"][:5], "at least 20"),
        (["Dear diary"], "in no format"),
        ([], "is empty"),
    ],
)
def test_a_log_that_lacks_something_is_refused_with_the_remedy(fit, lines, words):
    assert words in fit(lines)


def test_what_a_table_leaves_open_is_asked_for(fit):
    requests = made.requests(5, [0.2], [50], size=1000)
    lines = ["t,who,took", *(f"{one.came:.4f},a,{stay(one)}" for one in requests)]
    columns = "--columns", "t", "who", "took"
    assert "--stamps" in fit(lines, *columns, "--unit", "ms")
    found = fit(lines, *columns, "--unit", "ms", "--stamps", "start")
    assert found["mean_service"] == pytest.approx([0.2], rel=0.1)
