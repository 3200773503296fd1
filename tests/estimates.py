"""Compare a simulation's estimate with a known value, so that the test can fail both ways."""

import numpy as np


def assert_matches(found, truth, within=0.1):
    """The truth is within 5 standard errors, and the relative half-width is below `within`."""
    value, low, high = np.asarray([found.value, found.low, found.high])
    assert np.all(found.relative_half_width < within), found
    assert np.all(value - 2.5 * (value - low) <= truth), (found, truth)
    assert np.all(truth <= value + 2.5 * (high - value)), (found, truth)


def assert_metrics_match(run, solution, within=0.1):
    for name, truth in solution.metrics().items():
        assert_matches(run.metrics()[name], truth, within)
