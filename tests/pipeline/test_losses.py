"""Studies and commands with workers, limits, a backlog and patience, in overload too."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import sed
from sedq.cases.expand import expand
from sedq.cli import main
from sedq.cli.picture import picture
from sedq.methods.probes import marginal_lengths
from sedq.output.tables import read_csv
from sedq.targets.compare.captions import BETWEEN, CAPTIONS
from sedq.targets.compare.figures import figure_of
from studies import FIGURES, TABLES, run_study

BRIEFLY = {"methods": ["series", "ctmc", "numba"], "simulation": {"customers": 10**6}}


def erlang_b(workers, offered):
    terms = [offered**n / math.factorial(n) for n in range(workers + 1)]
    return terms[-1] / sum(terms)


def test_a_study_in_overload_tables_checks_and_draws_the_losses():
    loss = {"name": "B", "rho": [0.5, 1, 2], "service": [1], "workers": 3, "limits": 3}
    pool = {"name": "pool", "s": 2, "rho": 1.2, "limits": 3, "backlog": 4, "patience": {"mean": 2}}
    metrics = run_study(cases=[loss, pool], **BRIEFLY).query("method == 'ctmc'")
    rejected = metrics.query("metric == 'p_rejected' and case != 'pool'")
    assert list(rejected["value"]) == pytest.approx([erlang_b(3, a) for a in (1.5, 3, 6)])

    checks = read_csv(TABLES / "comparison.csv")
    agreed = checks.query("verdict == 'agree'").groupby("case")["metric"].agg(set)
    assert "disagree" not in set(checks["verdict"])
    assert {"p_rejected", "p_abandoned", "mean_backlog", "p_wait", "share_to_2"} < agreed["pool"]
    assert "p_wait" not in set(checks.query("case != 'pool'")["metric"])

    # Nobody waits in Erlang's loss system, so at any load the delay is one service time.
    curve = read_csv(FIGURES / "mean-delay.csv").query(f"status == '{BETWEEN}'")
    assert (curve["rho"].min(), curve["rho"].max()) == (0.5, 2)
    assert list(curve["value"]) == pytest.approx([1] * len(curve))
    for name in CAPTIONS:
        if figure := figure_of(FIGURES / f"{name}.csv"):
            figure.draw_without_rendering()
    for table in "metrics.csv", "runs.csv":
        again = [case.key for case in expand([str(TABLES / table)])]
        assert again == [*metrics["system"].unique()]


def test_a_loss_too_rare_to_see_is_inconclusive():
    case = {"s": 2, "rho": 0.3, "limits": [12, 24], "backlog": 2}
    run_study(cases=case, **BRIEFLY)
    verdicts = read_csv(TABLES / "comparison.csv").set_index("metric")["verdict"]
    assert set(verdicts[["p_rejected", "mean_backlog"]]) == {"inconclusive"}
    assert verdicts["mean_sojourn"] == "agree"


@pytest.mark.parametrize(
    "system",
    [
        sed.System(100, [1, 2], workers=40),
        sed.System(9, [1, 2], patience=sed.Exponential(mean=5)),
        sed.System(9, [1, 2], limits=[3, 50]),
        sed.System(2.4, [1, 2], limits=[None, 6]),
    ],
    ids=repr,
)
def test_the_lengths_in_the_figures_span_the_distribution(system):
    solution = sed.solve(system)
    for queue, lengths in marginal_lengths(system).items():
        assert solution.marginal_sf(queue, lengths[-1]) < 1e-3
        assert solution.marginal_pmf(queue, lengths).max() > 0.01


def test_the_picture_follows_the_distribution_up_to_the_limits():
    axes = picture(sed.solve(sed.System(170, [1, 2], workers=50, limits=[55, 60]))).axes[0]
    left, right, bottom, top = axes.images[0].get_extent()
    assert (right, top) == (60.5, 55.5)
    assert min(left, bottom) > 10
    assert axes.images[0].get_array().sum() > 0.999


@pytest.mark.parametrize("command", ["solve", "simulate", "compare"])
def test_each_command_shows_the_share_rejected(command, capsys):
    words = f"{command} --service-rates 1 --rho 2 --workers 3 --limits 3".split()
    words += ["--pmf", "p.csv"] if command == "solve" else ["--customers", "2e4"]
    assert main(words) == 0
    assert "p_rejected" in capsys.readouterr().out
    assert main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    found = printed.get("methods", {"ctmc": printed})["ctmc"]["metrics"]["p_rejected"]
    if command == "simulate":
        assert abs(found["value"] - erlang_b(3, 6)) < found["high"] - found["low"]
    else:
        assert found == pytest.approx(erlang_b(3, 6))
    if command == "solve":
        assert np.sort(read_csv(Path("p.csv"))["q1"]).tolist() == [0, 1, 2, 3]
