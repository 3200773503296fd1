"""Seeds, cores, parts, memory, interrupts and refusals."""

import json
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import sed
import sim
from sed.model.rules import IndexRule
from sim.planning.plan import Plan
from sim.runner import pool, run_part

MODEL = sed.Model(s=3, rho=0.6, q=0.4)


def numbers(run):
    return run.metrics(), run.sojourn_quantile(0.95), run.pmf(1, 2)


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_same_seed_gives_the_same_numbers_on_any_cores_and_in_any_parts(engine):
    whole = numbers(sim.simulate(MODEL, 9001, seed=7, engine=engine))
    assert numbers(sim.simulate(MODEL, 9001, seed=7, engine=engine, cores=3)) == whole

    plan = Plan.of(MODEL, 9001, seed=7, engine=engine)
    parts = [run_part(plan, some) for some in (range(1, 32, 2), [30], range(0, 30, 2))]
    stored = json.loads(json.dumps(parts, default=np.ndarray.tolist))
    assert numbers(pool(plan, stored)) == whole


def test_a_run_to_a_precision_is_the_same_on_any_cores():
    one, two = (sim.simulate(MODEL, engine="numba", precision=0.02, cores=n) for n in (1, 2))
    assert numbers(one) == numbers(two)


def test_parts_that_miss_a_replication_are_refused():
    plan = Plan.of(MODEL, 100)
    with pytest.raises(sed.ParameterError, match="each of the 32 once"):
        pool(plan, [run_part(plan, range(16))] * 2)


def test_streams_depend_on_values_and_on_nothing_else():
    def first(model=MODEL, replication=0, **options):
        return Plan.of(model, **options).stream(replication).random()

    assert first(sed.Model("6/2", "3/5", "0.40")) == first()
    others = [first(seed=2), first(engine="numba"), first(replication=1), first(sed.Model(3, 0.6))]
    assert len({first(), *others}) == 5


def test_progress_counts_up_to_the_customers():
    reports = []
    sim.simulate(MODEL, 1e3, progress=lambda *report: reports.append(report))
    assert reports == sorted(reports)
    assert (reports[0], reports[-1]) == ((0, 1000), (1000, 1000))


@pytest.mark.parametrize(("engine", "customers"), [("simpy", 34_000), ("numba", 200_000)])
def test_memory_does_not_grow_with_the_run(engine, customers):
    def peak(customers):
        tracemalloc.start()
        sim.simulate(MODEL, customers, engine=engine, replications=2)
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    sim.simulate(MODEL, 100, engine=engine)
    assert peak(3 * customers) < 1.1 * peak(customers)


def test_importing_is_light():
    code = "import sim, sys; print({'numba', 'scipy', 'simpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_compiled_engine_is_cached():
    sim.simulate(MODEL, 100, engine="numba")
    code = (
        "import sed, sim.engines.numba_engine;"
        "sim.simulate(sed.Model(2, 0.5), 100, engine='numba');"
        "print(len(sim.engines.numba_engine._advance.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "0\n"


ENDLESS = """
import multiprocessing, threading, time, sed, sim
def announce():
    while len(multiprocessing.active_children()) < 2:
        time.sleep(0.01)
    time.sleep(0.2)
    print(*(child.pid for child in multiprocessing.active_children()), flush=True)
threading.Thread(target=announce, daemon=True).start()
try:
    sim.simulate(sed.Model(3, 0.9), 10**12, cores=2)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize(
    ("send", "signum", "said"),
    [
        (os.killpg, signal.SIGINT, "interrupted\n"),
        (os.kill, signal.SIGINT, "interrupted\n"),
        (os.kill, signal.SIGKILL, ""),
    ],
    ids=["ctrl-c", "parent interrupted", "parent killed"],
)
def test_workers_end_quietly_with_their_parent(send, signum, said):
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", ENDLESS],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert len(process.stdout.readline().split()) == 2
            send(process.pid, signum)
            # The workers share the pipe, so it closes only when they too are gone.
            assert process.communicate(timeout=30)[0] == said
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise


class NoChance:
    def chance_to_1(self, q1, q2):
        return 2.0 * q1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"customers": 0}, "customers = 0"),
        ({"customers": 1000.5}, "whole number"),
        ({"customers": float("nan")}, "not a finite number"),
        ({"seed": -1}, "seed = -1"),
        ({"engine": "ciw"}, "choose from simpy, numba"),
        ({"cores": 0}, "cores = 0"),
        ({"replications": 1}, "replications = 1"),
        ({"warmup": -1}, "warmup = -1"),
        ({"precision": 1}, "write 0.01"),
        ({"max_customers": 10**6}, "give precision too"),
        ({"customers": 2000, "precision": 0.1, "max_customers": 1000}, "max_customers = 1000"),
        ({"routing": "jsq"}, "not a routing rule"),
        ({"routing": NoChance(), "cores": 2}, r"gives 2 at \(q1, q2\) = \(1, 0\)"),
        ({"control": "off"}, "True or False"),
        ({"model": (3, 0.9)}, "give a sed.Model"),
    ],
)
def test_bad_arguments_get_one_line(arguments, message):
    with pytest.raises(sed.ParameterError, match=message) as refusal:
        sim.simulate(**{"model": MODEL} | arguments)
    assert "\n" not in str(refusal.value)


def test_a_notebook_shows_a_table_with_its_text_escaped():
    named = MODEL.under(IndexRule("<b>"))
    page = sim.simulate(named, 100)._repr_html_()
    assert page.count("<tr>") == 8
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


def test_bad_questions_are_refused():
    run = sim.simulate(MODEL, 100)
    with pytest.raises(sed.ParameterError, match="queue = 3"):
        run.marginal_pmf(3, 0)
    with pytest.raises(sed.ParameterError, match=r"p = 0\.99"):
        run.sojourn_quantile(99)
    with pytest.raises(sed.ParameterError, match="not numeric"):
        run.sojourn_sf(np.nan)


def test_a_load_too_light_for_the_clock_is_refused():
    with pytest.raises(sed.MethodLimitError, match="exact method"):
        sim.simulate(sed.Model(3, 1e-15))


@pytest.mark.parametrize("engine", sim.ENGINES)
@pytest.mark.parametrize(
    "model",
    [sed.Model(3, 0.999999), sed.Model(1e50, 0.5, policy="jsq"), sed.Model(1e-3, 1e-6)],
    ids=str,
)
def test_extreme_models_end_with_numbers(model, engine):
    run = sim.simulate(model, 32, engine=engine)
    assert run.too_short
    assert np.isfinite([found.value for found in run.metrics().values()]).all()
    assert run.sojourn_quantile(0.99).value > 0
