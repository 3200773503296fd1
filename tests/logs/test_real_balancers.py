"""`sedq fit` on the log of a real balancer. Nothing here rests on how long anything took."""

import os

import pytest

import balancers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "policy"), [("haproxy", "any-idle"), ("nginx", "least-connections")]
)
def test_the_workers_and_the_rule_are_found(fit, tmp_path, name, policy):
    if not (balancers.program(name) or os.environ.get("CI")):
        pytest.skip(f"{name} is not installed")
    set_up = {"means": [0.3, 0.24], "workers": [2, 4], "weights": [1, 3]}
    log, names = balancers.logged(name, tmp_path, **set_up, rate=19, requests=1200)
    found = fit([log])
    order = [found["name"].index(one) for one in names]
    assert (found["requests"], found["skipped"]["health checks"]) == (1200, 1)
    assert [found["workers"][k] for k in order] == set_up["workers"]
    assert (found["policy"], [found["weight"][k] for k in order]) == (policy, set_up["weights"])
