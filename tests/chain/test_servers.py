"""Any number of servers, and times in phases."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from scipy.integrate import quad
from scipy.optimize import brentq

import sed
from references import BY_INDEX, WIDER, system_of
from sed import Erlang, Hyperexponential, MethodLimitError, ParameterError, System, ctmc

SYSTEMS = [
    System(0.7, [1]),
    System(3, [1, 2, 3], weights=[2, 1, 4], ties="first"),
    System(2.4, [1, 2, 1, 1], policy="never-queue"),
    System(2.4, [1, 2, 2], policy="two-choices"),
    System(Erlang(rate=2, phases=3), [1, 1, 2], policy="least-connections"),
    System(Hyperexponential(rate=1.5, cv=1.5), [Erlang(rate=1, phases=2), 2]),
    System(1.5, [1, Hyperexponential(rate=2, cv=1.5), Erlang(rate=1, phases=2)], policy="jsq"),
]
each_system = pytest.mark.parametrize("system", SYSTEMS, ids=repr)


@pytest.mark.parametrize("entry", [one for group in WIDER.values() for one in group])
def test_matches_the_wider_references(entry):
    chain = sed.solve(system_of(entry), "ctmc")
    assert chain.error < 2e-12
    found = {name: chain.metrics()[name] for name in entry["metrics"]}
    assert found == pytest.approx(entry["metrics"], rel=1e-9, abs=0)
    for t, chance in entry.get("sojourn_sf", []):
        assert_allclose(chain.sojourn_sf(t), chance, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::sed.AccuracyWarning")
@pytest.mark.parametrize("policy", BY_INDEX)
@pytest.mark.parametrize(
    "options", [{}, {"ties": "first"}, {"weights": [3, 1, 3]}], ids=["even", "first", "weights"]
)
def test_three_servers_match_the_plain_elimination_state_by_state(policy, options):
    system = System(0.4, [1, 2, 1], policy=policy, **options)
    plain, fast = ctmc.solve(system, truncation=(11, 17, 11)), ctmc.solve(system, 1e-14)
    states = np.indices((4, 6, 4))
    likely = states[:, fast.pmf_error(*states) < 1e-10]
    assert likely.shape[1] > 30
    assert_allclose(fast.pmf(*likely), plain.pmf(*likely), rtol=1e-9)
    assert_allclose(fast.covariance(1, 3), plain.covariance(3, 1), rtol=1e-9)
    assert_allclose(fast.covariance(), plain.covariance(), rtol=1e-9)


@each_system
def test_no_error_is_understated(system):
    rough, fine = ctmc.solve(system, 1e-4), ctmc.solve(system, 1e-11)
    assert rough.error <= 1e-4
    assert rough.metrics() == pytest.approx(fine.metrics(), rel=rough.error, abs=0)
    *states, p = fine.distribution(1 - 1e-9).values()
    with pytest.warns(sed.AccuracyWarning):
        found = rough.pmf(*(np.append(q, 1000) for q in states))[:-1]
    assert (abs(found / p - 1) <= rough.pmf_error(*states)).all()


@each_system
def test_each_server_clears_what_it_is_sent(system):
    chain = ctmc.solve(system)
    shares = [value for name, value in chain.metrics().items() if name.startswith("share")]
    served = (
        chain.utilisation() * np.array(system.service_rates, float) / float(system.arrival_rate)
    )
    assert_allclose([*served[: len(shares)], served.sum()], [*shares, 1], rtol=1e-11)


@each_system
def test_delays_integrate_to_the_means_of_littles_law(system):
    chain = ctmc.solve(system)
    mean, end = chain.metrics()["mean_sojourn"], chain.sojourn_quantile(1 - 1e-9)
    service = sum(chain.utilisation()) / float(system.arrival_rate)
    area = [quad(sf, 0, end, epsabs=0)[0] for sf in (chain.sojourn_sf, chain.waiting_sf)]
    assert_allclose(area, [mean, mean - service], rtol=1e-7)
    assert_allclose(chain.waiting_sf(0), chain.p_wait(), rtol=1e-12)


@pytest.mark.parametrize(
    "service", [sed.Exponential(rate=2), Erlang(rate=2, phases=4), Hyperexponential(rate=2, cv=3)]
)
def test_one_server_has_the_mean_of_pollaczek_and_khinchine(service):
    wait = 0.8 * service.moment(2) / (2 * 0.2) / 2
    found = ctmc.solve(System(1.6, [service])).metrics()
    assert_allclose([found["mean_sojourn"], found["p_empty"]], [0.5 + wait, 0.2], rtol=1e-11)


def test_erlang_arrivals_do_not_see_time_averages():
    chain = ctmc.solve(System(Erlang(rate=0.8, phases=4), [1]))
    root = brentq(lambda t: (3.2 / (4.2 - t)) ** 4 - t, 0, 0.99, xtol=1e-15)
    assert_allclose([chain.p_wait(), *chain.utilisation()], [root, 0.8], rtol=1e-11)
    assert_allclose(chain.sojourn_sf([3, 200]), np.exp((root - 1) * np.array([3, 200])), 1e-9)


def test_lumping_takes_jsq_to_a_dozen_servers():
    chain = ctmc.solve(System(6, [1] * 12, policy="jsq"))
    assert chain.states < 20_000
    assert_allclose(chain.utilisation(), 0.5, rtol=1e-11)
    assert_allclose(chain.pmf(1, *[0] * 11), chain.pmf(*[0] * 12) / 2, rtol=1e-11)
    k, found = np.arange(55), chain.metrics()
    variance = (k - 12 * found["mean_q1"]) ** 2 @ chain.total_pmf(k)
    assert_allclose(12 * found["std_q1"] ** 2 + 132 * chain.covariance(), variance, rtol=1e-10)


@pytest.mark.parametrize("speeds", [[1, 2], [1, 2, 3]])
def test_processor_sharing_has_the_same_lengths_and_mean_but_a_longer_tail(speeds):
    shared, in_turn = (ctmc.solve(System(2, speeds, discipline=one)) for one in ("ps", "fcfs"))
    assert shared.metrics() == in_turn.metrics()
    assert shared.sojourn_quantile(0.999) > in_turn.sojourn_quantile(0.999)
    t = np.linspace(0, 60, 6001)
    mean = integrate.simpson(shared.sojourn_sf(t), x=t)
    assert_allclose(mean, in_turn.metrics()["mean_sojourn"], rtol=1e-7)


@pytest.mark.parametrize("system", [sed.Model(3, 0.9), *SYSTEMS[:3]], ids=repr)
@pytest.mark.parametrize("mass", [0.5, 1 - 1e-12])
def test_the_distribution_holds_its_mass_in_the_likeliest_states(system, mass):
    for solution in (sed.solve(system), ctmc.solve(system)):
        found = solution.distribution(mass)
        *states, p = found.values()
        assert list(found) == [*(f"q{k + 1}" for k in range(system.servers)), "p"]
        assert mass <= math.fsum(p) < mass + p.min() + (1 - mass) * 0.9
        rows = np.transpose(states).tolist()
        assert rows == sorted(rows)
        assert len({*map(tuple, rows)}) == len(rows)
        assert_allclose(solution.pmf(*(q[p > 1e-5] for q in states)), p[p > 1e-5], rtol=1e-12)


def test_a_distribution_that_cannot_be_held_is_refused():
    with pytest.raises(MethodLimitError, match="smaller mass"):
        sed.solve(sed.Model(3, 0.999999)).distribution()
    for mass in (0, 1, "all"):
        with pytest.raises(ParameterError, match="mass"):
            sed.solve(sed.Model(3, 0.5)).distribution(mass)


def test_a_state_has_a_length_for_each_queue():
    chain = ctmc.solve(SYSTEMS[1])
    assert chain.pmf(1, 0, 2) == chain.pmf(1, q3=2, q2=0) > 0
    for lengths, named in [((1, 0), {}), ((1, 0, 2, 0), {}), ((1, 0), {"q1": 2})]:
        with pytest.raises(ParameterError, match=r"\(q1, q2, q3\)"):
            chain.pmf(*lengths, **named)
    with pytest.raises(ParameterError, match="from 1 to 3"):
        chain.marginal_pmf(4, 0)


def test_a_notebook_gets_a_table_with_the_text_escaped():
    chain = ctmc.solve(SYSTEMS[0])
    chain.note = "<b>&"
    page = chain._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert "<th>p_empty</th><td>0.3</td>" in page
