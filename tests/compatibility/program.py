"""A user's program, written against the release 526e0e1. Never edit it to suit a later one.

It uses each documented function, argument and flag, and checks only what the manual promised.
study/config.yaml has each config key.
"""

import json
import math
import pickle
import subprocess
import sys
import warnings
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
from scipy import stats

import sed
import sed.baselines
import sim
from sed import paper

MODEL = sed.Model(s=3, rho=0.6, q=0.4, policy="sed", rate=1)
METRICS = ["mean_q1", "mean_q2", "std_q1", "std_q2", "p_empty", "share_to_1", "mean_sojourn"]


def close(value, expected, within=1e-9):
    assert np.allclose(value, expected, rtol=within, atol=0), (value, expected)


def raises(kind, function, *arguments, **options):
    try:
        function(*arguments, **options)
    except kind as error:
        return isinstance(error, ValueError)
    return False


def sedq(line):
    command = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
    done = subprocess.run([*command, *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout) if "--json" in line else done.stdout


def the_model():
    model = sed.Model.from_rates(arrival=120, service=(50, 100), q="1/2", policy="sed")
    assert repr(model) == "Model(s=2, rho=0.8, q=0.5, rate=50)"
    assert (model.s, model.rho, model.q, model.rate) == (2, Fraction(4, 5), 0.5, 50)
    assert (model.arrival_rate, model.service_rates, model.policy) == (120, (50, 100), "sed")
    assert model.chance_to_1(1, [2, 3, 4]).tolist() == [0, 0.5, 1]
    assert model.chance_to_2(q1=1, q2=[2, 3, 4]).tolist() == [1, 0.5, 0]
    assert model.preference(1, [2, 3, 4]).tolist() == [-1, 0, 1]
    steps = {(dq1, dq2): float(rate) for dq1, dq2, rate in model.transitions(1, 3)}
    assert steps == {(1, 0): 60, (0, 1): 60, (-1, 0): 50, (0, -1): 100}
    assert {model} == {sed.Model(2, 0.8, 0.5, "sed", rate=50), pickle.loads(pickle.dumps(model))}
    assert replace(model, policy="jsq", rho=0.5) == sed.Model(2, 0.5, policy="jsq", rate=50)
    assert raises(sed.ParameterError, sed.Model, 3, 1.2)


def solving():
    found = sed.solve(model=MODEL, method="auto")
    assert (found.model, found.method, found.note) == (MODEL, "series", "")
    assert list(found.metrics()) == METRICS
    assert found.error < 1e-12
    k = np.arange(200)
    for other in (sed.solve(MODEL, "ctmc", tolerance=1e-12), sed.solve(MODEL, truncation=(30, 90))):
        close(list(other.metrics().values()), list(found.metrics().values()))
        close(other.pmf(q1=1, q2=[0, 3]), np.exp(found.logpmf(q1=1, q2=[0, 3])))
        assert other.pmf_error(q1=1, q2=3) < 1e-6
        close(other.covariance(), found.covariance())
        close(other.p_wait(), found.waiting_sf(t=0))
        close(other.arrival_rate_given(queue=1, k=2), found.arrival_rate_given(1, 2))
    close(found.marginal_pmf(queue=2, k=k) @ k, found.metrics()["mean_q2"])
    close([found.marginal_sf(queue=i, k=0) for i in (1, 2)], found.utilisation())
    close(found.total_pmf(k=k[4:]).sum(), found.total_sf(k=3))
    close(found.sojourn_sf(t=found.sojourn_quantile(p=0.99)), 0.01)
    close(found.waiting_sf(found.waiting_quantile(p=Fraction(9, 10))), 0.1)
    assert sed.solve(MODEL, "series", depth=2).error > found.error
    fine = sed.solve(sed.Model(s=2, rho="3/10", q="2/5"), digits=40).metrics()["p_empty"]
    assert mpmath.nstr(fine, 35) == "0.56937879904838051241670693174867015"
    for policy in ("jsq", "never-queue"):
        assert sed.solve(sed.Model(3, 0.6, policy=policy)).error < 1e-10
    assert raises(sed.MethodLimitError, sed.solve, sed.Model("1019/473", 0.5), "series")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        sed.solve(MODEL, truncation=5).pmf(50, 50)
    assert seen[0].category is sed.AccuracyWarning
    assert isinstance(found, sed.Solution)


def routing():
    best = sed.optimal_routing(model=sed.Model(s=3, rho=0.7))
    assert isinstance(best, sed.OptimalRouting)
    assert best.model == sed.Model(3, 0.7)
    close([best.mean_sojourn, best.solution.metrics()["mean_sojourn"]], 1.0260545, 1e-7)
    close(best.sojourn_quantile(p=0.99), 4.9508, 1e-4)
    close(list(best.by_truncation.values())[-1], best.mean_sojourn, 10 * best.error)
    assert best.thresholds[:5] == (1, 4, 6, 9, 12)
    assert best.chance_to_1(q1=1, q2=[3, 4]).tolist() == [0, 1]
    run = sim.simulate(best.model, customers=100_000, routing=best)
    close(run.metrics()["mean_sojourn"].value, best.mean_sojourn, 0.1)
    split, pooled = sed.baselines.random_split(model=best.model), sed.baselines.pooled_server(MODEL)
    close(split.mean_sojourn, 1.5072, 1e-4)
    close(pooled.sojourn_quantile(p=0.5), math.log(2) / 1.6)
    assert pooled == sed.baselines.Baseline(shares=(1.0,), spare_rates=(1.6,))


def the_paper():
    model = sed.Model(s=3, rho=0.75, q=0.4)
    assert paper.from_queues(s=3, q1=5, q2=8) == (2, -3, 2)
    assert paper.to_queues(s=3, m=2, n=-3, r=2) == (5, 8)
    matrices = paper.matrices(model=model)
    assert isinstance(matrices, paper.Matrices)
    assert matrices.A[0, 0][0, 0] == matrices.B[0, 0][0, 0] == -7
    terms = paper.Terms(model=model, L=6)
    close([terms.alpha(l=0, i=1), terms.eta(l=0, i=4)], [0.75**4, 1])
    assert terms.beta(l=0).shape == terms.nu(l=1).shape == (4,)
    assert terms.h(l=0, i=1).shape == (3,)
    assert terms.C != 0
    assert set(terms.columns()) == {"symbol", "l", "i", "r", "real", "imag"}
    close(terms.p(m=2, n=-1, L=6), sed.solve(model).pmf(3, [6, 7, 8]), 1e-4)
    scheme = paper.Scheme(model=model, M=3, K=20, tolerance=1e-4, printed_rule=False)
    close(scheme.p(m=0, n=0), sed.solve(model).pmf(0, [0, 1, 2]), 1e-6)
    assert scheme.error < 1e-6
    assert scheme.L(5, 0) >= 1
    limits, radii = paper.limits(model=model), paper.spectral_radii(model=model, m=2, n=0)
    assert isinstance(limits, paper.Limits)
    names = "v_minus v_plus w_minus w_plus psi_minus psi_plus gamma_nu theta_nu_s1 gamma_eta"
    for name in [*names.split(), "gamma_eta_s1", "theta_eta", "theta_eta_s1"]:
        assert math.isfinite(getattr(limits, name))
    assert isinstance(radii, paper.Radii)
    assert radii.R1 == radii.R2 == radii.R3 < 1 == paper.index_N(model=model)


def simulating():
    exact = sed.solve(MODEL)
    assert {"simpy", "numba"} <= set(sim.ENGINES)
    for engine in ("simpy", "numba"):
        seen = []
        options = {"seed": 3, "engine": engine, "cores": 1, "replications": 8, "warmup": 200}
        run = sim.simulate(
            model=MODEL, customers=80_000, progress=lambda *a, to=seen: to.append(a), **options
        )
        assert isinstance(run, sim.Run)
        assert seen[-1] == (80_000, 80_000)
        assert (run.customers, run.replications, run.warmup) == (80_000, 8, 200)
        assert (run.too_short, run.precision_reached, run.note) == (False, None, "")
        assert run.relaxation > 1
        assert list(run.metrics()) == METRICS
        for name, arguments in {
            "pmf": {"q1": 0, "q2": 1},
            "marginal_pmf": {"queue": 1, "k": 0},
            "marginal_sf": {"queue": 2, "k": 1},
            "total_pmf": {"k": 1},
            "total_sf": {"k": 1},
            "sojourn_sf": {"t": 0.5},
            "sojourn_quantile": {"p": 0.5},
        }.items():
            found = getattr(run, name)(**arguments)
            assert found.low < found.value < found.high
            close(found.value, getattr(exact, name)(**arguments), 0.1)
    assert sim.Estimate(value=2, low=1, high=3).relative_half_width == 0.5
    assert sim.simulate(MODEL, engine="numba", precision=0.05, max_customers=1e7).precision_reached


def general_systems():
    service = [
        1.5,
        sim.Deterministic(rate=2),
        sim.Lognormal(rate=2, cv=0.5),
        sim.Hyperexponential(rate=2, cv=1.2),
        stats.uniform(0, 1),
    ]
    arrival = sim.Erlang(rate=2, phases=3)
    system = sim.System(arrival=arrival, service=service, q=None, policy="jsq", discipline="ps")
    assert (system.rho, system.arrival, system.q) == (Fraction(4, 19), arrival, None)
    assert (arrival.rate, arrival.mean, arrival.phases, service[2].cv) == (2, 0.5, 3, 0.5)
    assert system.chances(0, 0, 1, 1, 1) == [0.5, 0.5, 0, 0, 0]
    assert replace(system, discipline="fcfs") == sim.System(arrival, service, None, "jsq")
    assert {"mean_q5", "std_q5", "share_to_5"} <= set(sim.simulate(system, 5000).metrics())
    assert sim.System(1, [1, 2], 0.3).q == Fraction(3, 10)


def the_commands():
    case, rates = "--s 3 --rho 0.6 --q 0.4 --policy sed", "--arrival-rate 3 --service-rates 2 4"
    found = sedq(f"solve {case} --method ctmc --tolerance 1e-10 --json")
    given = {"s": "3", "rho": "0.6", "q": "0.4", "rate": "1", "policy": "sed"}
    assert given.items() <= found["model"].items()
    close(found["metrics"]["mean_q1"], sed.solve(MODEL).metrics()["mean_q1"])
    assert {"method", "error", "note"} <= set(found)
    assert "mean_sojourn" in sedq(f"solve {rates} --truncation 20 40")
    assert isinstance(sedq(f"solve {rates} --digits 20 --json")["metrics"]["p_empty"], str)
    length = "--customers 2e4 --seed 2 --replications 8 --warmup 100 --cores 1"
    goal = "--precision 0.2 --max-customers 1e5"
    found = sedq(f"simulate {case} {length} {goal} --engine numba --json")
    assert set(found["metrics"]["sojourn_p99"]) == {"value", "low", "high"}
    found = sedq(f"compare {case} {length} {goal} --methods series ctmc simpy --json")
    assert found["verdict"] == "agree"
    assert list(found["methods"]) == ["series", "ctmc", "simpy"]
    found = sedq(f"routing {rates} --q 1 --json")
    assert {"optimal", "sed", "jsq", "never-queue"} <= {row["rule"] for row in found["rules"]}
    assert found["optimum"]["thresholds"]
    assert sedq("--version").startswith("sedq ")
    assert "created" in sedq("init new-study")


PARTS = [the_model, solving, routing, the_paper, simulating, general_systems, the_commands]

if __name__ == "__main__":
    for part in PARTS:
        part()
