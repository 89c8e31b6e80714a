import numpy as np
import pytest

from uncounted.design import Design

STRATA = np.array([0, 0, 0, 1, 1, 2])
TOTALS = np.array([[1.0], [2], [6], [10], [4], [7]])


def test_the_variance_is_the_textbook_sum_over_strata():
    by_hand = 3 * np.var([1, 2, 6], ddof=1) + 2 * np.var([10, 4], ddof=1) + (7 - 5) ** 2
    assert (Design(STRATA).spread(TOTALS) ** 2).sum() == pytest.approx(by_hand)


def test_the_bootstrap_has_that_variance():
    design = Design(STRATA)
    sums = design.resampled(TOTALS, 20_000, np.random.default_rng(0))
    assert sums.mean() == pytest.approx(30, abs=0.2)
    assert sums.var() == pytest.approx((design.spread(TOTALS) ** 2).sum(), rel=0.03)


def test_freedom_is_clusters_less_strata():
    assert Design(STRATA).freedom(np.arange(5)) == 3
