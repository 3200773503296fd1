"""The system that is found in a log, against the one that wrote it."""

import json
from pathlib import Path

import pytest

import made_logs as made
import sed
from sedq.cli import main

REAL = Path(__file__).parents[1] / "data" / "logs"
THREE = {"means": [0.4, 0.4, 0.2], "workers": [2, 4, 4]}


def log(*system, form=made.envoy, **options):
    return map(form, made.requests(*system, **options))


@pytest.mark.parametrize(
    ("name", "policy", "weights", "workers", "limits", "means"),
    [
        ("haproxy-two", "any-idle", [1, 3], [1, 1], [None] * 2, [0.2, 0.069]),
        ("haproxy-maxconn", "any-idle", [1, 3], [2, 3], [2, 4], [0.305, 0.154]),
        ("nginx-workers", "least-connections", [2, 4, 1], [4, 4, 2], [None] * 3, [0.4, 0.2, 0.39]),
        ("nginx-limits", "least-connections", [2, 1], [2, 1], [5, 3], [0.157, 0.194]),
    ],
)
def test_a_minute_of_a_real_balancer_shows_its_set_up(
    fit, name, policy, weights, workers, limits, means
):
    found = fit([REAL / f"{name}.log.gz"])
    assert (found["policy"], found["weight"]) == (policy, weights)
    assert (found["workers"], found["limit"]) == (workers, limits)
    for server, mean in zip(found["servers"], means, strict=True):
        assert server["mean_service"] == pytest.approx(mean, rel=3.5 / server["served"] ** 0.5)
    assert found["explained"] > 0.99
    assert found["verdict"] != "disagree"


@pytest.mark.parametrize(
    ("policy", "weights", "rate"),
    [
        ("sed", [2, 3, 7], 26),
        ("least-connections", [1, 2, 4], 26),
        ("any-idle", [1, 2, 4], 26),
        ("never-queue", [1, 2, 4], 26),
        ("round-robin", [1, 2, 4], 26),
        ("round-robin", [1, 1, 1], 12),
        ("random", [1, 2, 4], 26),
        ("random-choices", [1, 1, 1], 22),
        ("two-choices", [1, 1, 1], 26),
    ],
)
def test_each_rule_is_found_with_its_weights(fit, policy, weights, rate):
    found = fit(log(rate, **THREE, policy=policy, weights=weights))
    assert (found["policy"], found["weight"], found["limit"]) == (policy, weights, [None] * 3)
    assert found["explained"] > 0.97
    assert "no rule fits" not in found["notes"]
    assert found["verdict"] != "disagree"


def test_servers_are_listed_in_the_order_that_breaks_ties(fit):
    found = fit(log(26, **THREE, policy="sed, first", weights=[1, 1, 1]))
    assert found["model"]["ties"] == "first"
    assert found["name"] == ["10.0.0.3:80", "10.0.0.2:80", "10.0.0.1:80"]
    assert found["workers"] == [4, 4, 2]


@pytest.mark.parametrize("cv", [None, 0, 0.3, 2])
@pytest.mark.parametrize("sharing", [False, True])
@pytest.mark.slow
def test_workers_service_times_and_discipline_are_found(fit, cv, sharing):
    means, workers = [0.1, 0.3, 1.2], [1, 3, 12]
    found = fit(log(27, means, workers, "random", cv=cv, sharing=sharing, size=15_000))
    assert found["discipline"] == ("ps" if sharing else "fcfs")
    if "does not fix the workers" in found["notes"]:
        assert sharing
        assert found["workers"] == pytest.approx(workers, rel=0.1)
    else:
        assert found["workers"] == workers
    error = 3.5 * (1 if cv is None else cv) / 5000**0.5
    assert found["mean_service"] == pytest.approx(means, rel=error + 0.005)


def test_the_prediction_is_that_of_the_true_system(fit):
    found = fit(log(26, **THREE, weights=[1, 2, 4], size=40_000), "--customers", "4e5")
    exact = sed.solve(sed.System(26, [2.5, 2.5, 5], workers=[2, 4, 4], weights=[1, 2, 4]))
    for side in "observed", "predicted":
        assert found[side]["mean_sojourn"] == pytest.approx(exact.metrics()["mean_sojourn"], 0.04)
        assert found[side]["sojourn_p99"] == pytest.approx(exact.sojourn_quantile(0.99), 0.06)
    assert found["verdict"] == "agree"


def test_a_server_without_a_queue_shows_only_a_lower_bound(fit):
    found = fit(log(20, [0.1, 0.2], [1, 50], "random", [1, 2]))
    assert [one["may_have_more_workers"] for one in found["servers"]] == [False, True]
    assert 6 < found["workers"][1] < 20
    assert "no queue shows at the server 10.0.0.2:80" in found["notes"]


def test_a_limit_shows_where_the_rule_passes_a_server_over(fit):
    found = fit(log(16, [0.2, 0.07], weights=[1, 1], limits=[2, 10**6]))
    assert found["limit"] == [2, None]


def test_rejections_show_the_limits_and_are_predicted(fit):
    found = fit(log(30, [0.2, 0.1], [2, 2], weights=[1, 2], limits=[3, 5]))
    exact = sed.solve(sed.System(30, [5, 10], workers=2, limits=[3, 5])).metrics()["p_rejected"]
    assert (found["limit"], found["requests"]) == ([3, 5], 8000)
    assert found["predicted"]["p_rejected"] == pytest.approx(exact, rel=0.15)


def test_the_balancers_queue_and_its_timeout_are_found(fit):
    system = {"limits": [2, 2], "queue": True, "timeout": 0.25}
    found = fit(log(30, [0.2, 0.1], [2, 2], "any-idle", form=made.haproxy, **system))
    assert found["model"]["backlog"] == "unlimited"
    assert found["model"]["patience"] == {"distribution": "deterministic", "mean": "0.25"}
    assert found["predicted"]["p_abandoned"] == pytest.approx(found["observed"]["p_abandoned"], 0.1)


def test_a_rule_that_is_none_of_ours_is_said_not_to_fit(fit):
    assert "no rule fits" in fit(log(10, [0.1] * 3, policy="sticky"))["notes"]


def test_traffic_that_is_quick_beside_the_clock_keeps_its_workers_and_its_turns(fit):
    found = fit(log(2400, [0.005] * 4, [4] * 4, "round-robin", size=20_000))
    assert (found["policy"], found["discipline"]) == ("round-robin", "fcfs")
    assert found["workers"] == [4] * 4
    assert "no rule fits" not in found["notes"]


def test_a_saved_case_repeats_what_its_log_could_not_show(fit, tmp_path, capsys):
    fit(log(20, [0.1, 0.2], [1, 50], "random", [1, 2], size=2000), "--save", tmp_path / "study")
    assert main(["solve", "--case", str(tmp_path / "study" / "case.yaml")]) == 2
    assert "only a lower bound on the workers of the server 2" in capsys.readouterr().err


def test_a_drift_is_named_and_a_steady_load_is_not(fit):
    assert "load drifts" in fit(log(lambda t: 10 + t / 25, **THREE, weights=[1, 2, 4]))["notes"]
    assert "drift" not in fit(log(20, **THREE, weights=[1, 2, 4]))["notes"]


def test_flags_override_and_a_wrong_one_ends_in_disagree(fit):
    lines = list(log(26, **THREE, weights=[1, 2, 4], size=20_000))
    wrong = "--policy", "random", "--weights", 1, 2, 4, "--limits", 90, "none", 80
    found = fit(lines, *wrong, "--customers", "1e6")
    assert (found["policy"], found["limit"]) == ("random", [90, None, 80])
    assert "random does not fit" in found["notes"]
    assert found["verdict"] == "disagree"
    assert fit(lines, "--workers", 3)["workers"] == [3, 3, 3]
    assert "does not fit the number of servers, 3" in fit(lines, "--workers", 1, 2)
    assert "does not fit 3 servers" in fit(lines, "--weights", 1, 2)


def test_a_log_of_an_overload_still_shows_its_servers(fit):
    lines = list(log(24, [0.2, 0.07], weights=[1, 3], size=1500))
    found = fit(lines, "--policy", "random", "--weights", 1, 1)
    assert (found["workers"], found["predicted"]["mean_sojourn"]) == ([1, 1], None)
    assert "overloaded" in found["notes"]


def test_the_saved_case_is_the_fitted_system_and_holds_nothing_personal(
    fit, tmp_path, monkeypatch, capsys
):
    lines = list(log(30, [0.2, 0.1], [2, 2], weights=[1, 2], limits=[3, 5], form=made.nginx))
    found = fit(lines, "--save", tmp_path / "study", "--plot", tmp_path / "tails.png")
    assert (tmp_path / "tails.png").read_bytes().startswith(b"\x89PNG")
    saved = "".join(one.read_text() for one in (tmp_path / "study").rglob("*") if one.is_file())
    assert not any(secret in saved for secret in ("alice", "10.1.2.3", "/item", "curl"))
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    flags = "--engine", "numba", "--customers", "1e5", "--cores", "1", "--json"
    assert main(["simulate", "--case", "../study/case.yaml", *flags]) == 0
    again = json.loads(capsys.readouterr().out)
    assert again["model"] == found["model"]
    assert again["metrics"]["mean_sojourn"]["value"] == found["predicted"]["mean_sojourn"]
    assert not list(elsewhere.iterdir())
    assert "would overwrite" in fit(lines, "--save", tmp_path / "study")
