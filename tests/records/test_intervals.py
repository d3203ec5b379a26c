"""Confidence intervals, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from motorcade.records.trials.intervals import mean_interval, share_interval


@pytest.mark.parametrize("n", [2, 3, 10, 200])
@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_a_mean_has_students_interval_without_the_missing_values(n, scale):
    values = np.random.default_rng(n).normal(3.0, size=n)
    expected = stats.t.interval(0.95, n - 1, values.mean(), stats.sem(values))
    found = mean_interval(np.append(scale * values, np.nan))
    assert np.array(found[:3]) / scale == pytest.approx([values.mean(), *expected]) and found.n == n


def test_one_value_has_no_interval_and_equal_ones_have_no_width():
    np.testing.assert_equal(tuple(mean_interval(np.array([2.0]))), (2.0, np.nan, np.nan, 1))
    np.testing.assert_equal(tuple(mean_interval(np.array([np.nan]))), (*[np.nan] * 3, 0))
    assert mean_interval(np.full(3, 0.1)) == (0.1, 0.1, 0.1, 3)


@pytest.mark.parametrize(("k", "n"), [(0, 1), (1, 1), (0, 10), (3, 10), (10, 10), (499, 500)])
def test_a_share_has_the_exact_binomial_interval(k, n):
    found = share_interval(np.append(np.arange(n) < k, np.nan))
    assert found == pytest.approx((k / n, *stats.binomtest(k, n).proportion_ci(), n))
