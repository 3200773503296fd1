"""A user's program, written against the release d121467. Never edit it to suit a later one.

It uses what that release added, and checks only what its manual promised. study/config.yaml has
the config keys that it added.
"""

import json
import pickle
import subprocess
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

import sed
import sed.baselines
import sim

THREE = sed.System(arrival=3, service=[1, 2, 3], weights=[1, 2, 4], ties="first")


def close(value, expected, within=1e-9):
    assert np.allclose(value, expected, rtol=within, atol=0), (value, expected)


def sedq(line):
    command = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
    done = subprocess.run([*command, *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout) if "--json" in line else done.stdout


def systems():
    model = sed.Model(2, 0.5, None, "least-connections", rate=1, weights=[1, 3], ties="first")
    same = sed.System(1.5, [1, 2], None, "least-connections", "fcfs", [1, 3], "first")
    assert (
        model == same == sed.Model.from_rates(1.5, [1, 2], 1, "least-connections", [1, 3], "even")
    )
    assert (THREE.servers, THREE.rho, THREE.q, THREE.weights) == (
        3,
        Fraction(1, 2),
        None,
        (1, 2, 4),
    )
    assert THREE.chances(0, 1, 3) == [1, 0, 0]
    assert THREE.changed(arrival=2).under("jsq").arrival_rate == 2
    assert pickle.loads(pickle.dumps(THREE)) == THREE
    assert repr(THREE) == "System(arrival=3, service=[1, 2, 3], weights=[1, 2, 4], ties='first')"
    times = [
        sed.Exponential(mean=0.5),
        sed.Deterministic(mean=0.5),
        sed.Erlang(mean=0.5, phases=2),
        sed.Lognormal(mean=0.5, cv=1),
        sed.Hyperexponential(mean=0.5, cv=2),
        sed.Empirical([0.25, 0.75]),
        stats.Uniform(a=0, b=1),
    ]
    assert sed.System(1, times).service_rates == (2,) * len(times)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sed.Model(1 / 3, 0.5)
    assert caught[0].category is sed.AccuracyWarning


def solving():
    for policy in "least-connections", "first-idle", "two-choices":
        system = sed.System(sed.Erlang(rate=1, phases=2), [1, 2], policy=policy)
        series, chain = (sed.solve(system, method) for method in ("series", "ctmc"))
        close(series.p_wait(), chain.p_wait())
        close(series.covariance(queue=1, other=2), chain.covariance())
    chain = sed.solve(THREE, tolerance=1e-10)
    close(np.dot(chain.utilisation(), [1, 2, 3]), 3)
    close(sum(chain.metrics()[f"share_to_{k}"] for k in (1, 2, 3)), 1)
    close(chain.pmf(0, q2=0, q3=0), chain.metrics()["p_empty"])
    listed = chain.distribution(mass=0.99)
    assert [*listed] == ["q1", "q2", "q3", "p"]
    assert listed["p"].sum() >= 0.99
    assert sed.solve(THREE, truncation=(3, 4, 5)).states == 120
    assert "<table>" in chain._repr_html_()
    assert pickle.loads(pickle.dumps(series)).metrics() == series.metrics()
    found = sed.solve_many([system, THREE], method="auto", quantiles=[0.5])
    assert found["method"].tolist() == ["series", "ctmc"]
    close(found["sojourn_p50"], [one.sojourn_quantile(0.5) for one in (series, chain)])
    assert {"error", "note", "mean_q3"} <= found.keys()


def advice():
    model, told = sed.Model(4, 0.6), []
    best = sed.best_weights(model, 4, 0.9, tries=50, progress=lambda *both: told.append(both))
    assert best.complete
    assert told
    assert best.tried <= 50
    assert isinstance(best.note, str)
    assert best.solution.model.weights == best.weights
    assert best.mean_sojourn < best.sojourn <= sed.solve(model).sojourn_quantile(0.9) * (1 + 1e-9)
    rate = sed.max_arrival_rate(model, sojourn=3, quantile=0.99)
    close(sed.solve(model.changed(arrival=rate)).sojourn_quantile(0.99), 3, 1e-7)


def simulating():
    run, exact = sim.simulate(THREE, 50_000, control=False), sed.solve(THREE)
    assert not run.controlled
    close([one.value for one in run.utilisation()], exact.utilisation(), 0.2)
    close(run.p_wait().value, exact.p_wait(), 0.2)
    close(run.waiting_quantile(0.99).value, exact.waiting_quantile(0.99), 0.3)
    close(run.covariance(2, 3).value, exact.covariance(2, 3), 0.5)
    close(run.pmf(0, 0, q3=1).value, exact.pmf(0, 0, 1), 0.2)
    assert "<table>" in run._repr_html_()


def the_commands():
    servers = "--service-times 0.5 0.25 --weights 1 3 --ties first --policy least-connections"
    found = sedq(
        f"solve --interarrival-time 1 {servers} --pmf p.csv --mass 0.9 --plot p.svg --json"
    )
    assert found["model"]["weights"] == ["1", "3"]
    assert Path("p.csv").read_text().startswith("q1,q2,p")
    assert Path("p.svg").exists()
    found = sedq(f"capacity {servers} --sojourn 3 --quantile 0.99 --json")
    close(found["rho"] * 6, found["max_arrival_rate"])
    case = "--arrival-rate 2 --service-rates 1 2 3"
    assert "mean_q3" in sedq(f"simulate {case} --customers 2e4 --no-control --json")["metrics"]
    found = sedq(f"routing {case} --most 2 --tries 20 --quantile 0.9 --json")
    assert {"sed", "jsq"} <= {row["rule"] for row in found["rules"]}


PARTS = [systems, solving, advice, simulating, the_commands]

if __name__ == "__main__":
    for part in PARTS:
        part()
