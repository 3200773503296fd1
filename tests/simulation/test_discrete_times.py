"""Events that coincide, and delays that have atoms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import sed
import sim
from estimates import assert_matches
from sed import Deterministic, Empirical

engines = pytest.mark.parametrize("engine", sim.ENGINES)


def holds(found, truth):
    return np.all((found.low <= truth) & (truth <= found.high))


@engines
@pytest.mark.parametrize("tick", ["1", "0.1", "0.001", "1/3", "7e9"])
def test_a_departure_goes_before_the_arrival_that_it_coincides_with(engine, tick):
    tick = Fraction(tick)
    service = [Deterministic(mean=n * tick) for n in (3, 3, 3, 5)]
    run = sim.simulate(
        sed.System(Deterministic(mean=tick), service), 400, engine=engine, replications=2
    )
    for found in (run.metrics()["mean_sojourn"], run.sojourn_quantile(0.5)):
        assert found.value == pytest.approx(float(3 * tick), rel=1e-14)
    assert holds(run.metrics()["mean_sojourn"], float(3 * tick))
    assert run.p_wait().value == run.total_pmf(2).value == 0


def scaled_systems(unit):
    def constant(rate):
        return Deterministic(rate=Fraction(rate) / unit)

    measured = Empirical([float(Fraction(time) * unit) for time in ("0", "0.3", "0.5", "1.2")])
    return [
        sed.System(constant(2), [constant(1), constant("3/2")]),
        sed.System(constant(2), [constant(1), constant("3/2")], discipline="ps"),
        sed.System(measured, [measured, constant(2), 1 / unit], discipline="ps"),
        sed.System(measured, [measured, constant(2), 1 / unit]),
        sed.System(2 / unit, [1 / unit, 3 / unit]),
    ]


@engines
@pytest.mark.parametrize("case", range(5))
def test_the_unit_of_time_changes_nothing(engine, case):
    def numbers(unit):
        run = sim.simulate(scaled_systems(unit)[case], 2000, engine=engine, replications=2)
        found = {name: x.value for name, x in run.metrics().items()}
        found["mean_sojourn"] /= unit
        return [*found.values(), run.sojourn_sf(float(unit)).value]

    for unit in (Fraction(1, 10), Fraction(3, 1000)):
        assert numbers(unit) == pytest.approx(numbers(Fraction(1)), rel=1e-9)


def by_fractions(gap, services, shares, customers):
    """The mean sojourn time under SED with ties to the first, in exact arithmetic."""
    queues, sojourns = [[] for _ in services], []
    for i in range(customers):
        k = min(range(len(services)), key=lambda k: (len(queues[k]) + 1) * services[k])
        queues[k].append([services[k], i * gap])
        for queue in queues:
            now, end = i * gap, (i + 1) * gap
            while queue:  # equal services leave in the order of arrival
                served = queue if shares else queue[:1]
                done = min(queue[0][0], (end - now) / len(served))
                now += done * len(served)
                for customer in served:
                    customer[0] -= done
                if queue[0][0]:
                    break
                sojourns.append(now - queue.pop(0)[1])
    return float(np.mean(sojourns[customers // 2 :]))


@engines
@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.parametrize("means", ["1 2/3", "0.7 3 2.1", "0.6 2.5", "3/2 3/2 5/4"])
def test_constant_times_match_exact_arithmetic(engine, discipline, means):
    gap, means = Fraction(1, 2), [*map(Fraction, means.split())]
    service = [Deterministic(mean=mean) for mean in means]
    system = sed.System(Deterministic(mean=gap), service, discipline=discipline, ties="first")
    run = sim.simulate(system, 2000, engine=engine, replications=2, warmup=400)
    exact = by_fractions(gap, means, discipline == "ps", 800)
    assert run.metrics()["mean_sojourn"].value == pytest.approx(exact, rel=4e-3)


@engines
def test_times_without_a_tick_in_common_still_coincide(engine):
    arrival = Empirical([math.pi, math.pi * math.e])
    run = sim.simulate(sed.System(arrival, [Deterministic(mean=math.pi)]), 4000, engine=engine)
    assert run.p_wait().value == run.total_sf(1).value == 0


def test_a_cycle_is_entered_at_random_so_that_its_interval_holds():
    system = sed.System(Deterministic(rate=1), [Deterministic(mean=2.5)] * 3, ties="first")
    for replications in (2, 3, 4, 32):
        run = sim.simulate(system, replications * 1000, engine="numba", replications=replications)
        assert all(holds(run.metrics()[f"share_to_{k}"], 1 / 3) for k in (1, 2, 3))


def wait_of_m_d_1(rho, t):
    """Erlang's formula for P(wait > t), with a service time of 1."""
    terms = (
        (rho * (k - t)) ** k / math.factorial(k) * math.exp(rho * (t - k))
        for k in range(int(t) + 1)
    )
    return 1 - (1 - rho) * sum(terms)


@pytest.mark.parametrize(("engine", "customers"), [("simpy", 30_000), ("numba", 10**6)])
@pytest.mark.parametrize("time", [1, 0.37])
def test_the_atom_of_m_d_1_stays_in_its_place(engine, customers, time):
    system = sed.System(0.2 / Fraction(str(time)), [Deterministic(mean=time)])
    run, t = sim.simulate(system, customers, engine=engine), np.array([1, 1.01, 1.5, 2])
    assert_matches(run.sojourn_sf(t * time), [wait_of_m_d_1(0.2, x - 1) for x in t], within=0.2)
    assert run.sojourn_sf([0.99 * time, (1 - 1e-9) * time]).value.tolist() == [1, 1]
    assert_matches(run.sojourn_quantile([0.01, 0.5, 0.78]), time, within=1e-6)


@engines
def test_processor_sharing_has_an_atom_at_the_service_time(engine):
    # One who finds the server idle and stays alone is done after exactly its own service time.
    run = sim.simulate(
        sed.System(0.5, [Deterministic(mean=0.7)], discipline="ps"), 30_000, engine=engine
    )
    assert run.sojourn_sf(0.699).value == 1
    assert_matches(run.sojourn_sf(0.7), 1 - 0.65 * math.exp(-0.35))


@engines
def test_that_atom_survives_the_clocks_rounding_at_a_light_load(engine):
    system = sed.System(1e-8, [Deterministic(mean=0.7)], discipline="ps")
    run = sim.simulate(system, 2000, engine=engine, replications=2)
    assert run.sojourn_sf([0.7 - 1e-7, 0.7]).value.tolist() == [1, 0]


@engines
def test_a_job_that_comes_and_goes_during_another_makes_an_atom_at_their_sum(engine):
    system = sed.System(0.5, [Empirical([0.3, 1.7])], discipline="ps")
    run = sim.simulate(system, 30_000, engine=engine)
    before, at, after = run.sojourn_sf([2 - 1e-6, 2, 2 + 1e-6]).value
    assert before - at > 0.02
    assert at - after < 1e-4


@pytest.mark.parametrize("times", [[0.2, 0.35, 2.6], [0, 1 / math.pi, math.e], [0.2, 0.2001]])
def test_each_measured_time_is_an_atom(times):
    measured = Empirical(times)
    run = sim.simulate(sed.System(0.3 * measured.rate, [measured]), 300_000, engine="numba")
    times = np.array(times)
    steps = run.sojourn_sf(times - 1e-5).value - run.sojourn_sf(times).value
    assert steps == pytest.approx(0.7 / len(times), rel=0.03)
    assert_matches(
        run.metrics()["mean_sojourn"], measured.mean * (1 + 0.3 * measured.moment(2) / 1.4)
    )


@pytest.mark.parametrize("width", [1e-4, 0.3])
def test_a_spike_or_a_jump_of_the_density_widens_the_interval(width):
    service = stats.uniform(1.0037, width)
    run = sim.simulate(sed.System(1e-5, [service]), 10**6, engine="numba")
    t = 1.0037 + np.array([-1e-3, -1e-5, 5e-5, 1e-3])
    found = run.sojourn_sf(t)
    assert np.all((found.low - 1e-4 <= service.sf(t)) & (service.sf(t) <= found.high + 1e-4))
