import numpy as np
import pytest
from numpy.testing import assert_allclose

import sed
from sed.paper.relatives import jsq_tree


def test_equal_servers_give_the_known_first_terms():
    rho = 0.6
    tree = jsq_tree(sed.Model(1, rho, policy="jsq"), 2)
    assert_allclose([tree["alpha"][0], tree["beta"][0]], [rho**2, rho**2 / (2 + rho)])
    assert_allclose(tree["alpha"][2:], tree["next_alpha"][tree["parent"][2:] - 1])


def test_the_terms_add_up_to_the_chains_probabilities():
    model = sed.Model(2, 0.6, 0.3, "jsq")
    tree = jsq_tree(model, 6)
    assert np.bincount(tree["level"]).tolist() == [2, 4, 8, 16, 32, 64]
    states = [(4, 5), (3, 6), (6, 4), (5, 4)]
    sums = []
    for q1, q2 in states:
        m, n = min(q1, q2), q2 - q1
        terms = tree["eta"] * tree["alpha"] ** m + tree["nu"] * tree["next_alpha"] ** m
        sums.append((terms * tree["beta"] ** abs(n))[tree["side"] == np.sign(n)].sum())
    ratios = sums / sed.solve(model, "ctmc").pmf(*np.transpose(states))
    assert_allclose(ratios, ratios[0], rtol=1e-8)


def test_other_rules_are_refused():
    with pytest.raises(sed.MethodLimitError, match="policy='jsq'"):
        jsq_tree(sed.Model(2, 0.6), 2)
