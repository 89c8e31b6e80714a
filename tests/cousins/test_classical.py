import numpy as np
import pandas as pd
import pytest

from uncounted import cousins
from uncounted.cousins import assumptions, classical, simulate


def matches_given(x, grooms, brides, couples):
    return x + (grooms - x) * (brides - x) / (couples - x.sum())


def dense(a):
    return np.diag(a.diagonal) + np.outer(a.left, a.right)


def counts(data):
    return data.grooms * 1.0, data.brides * 1.0, data.matches * 1.0, data.known.sum()


@pytest.fixture(scope="module")
def small():
    return cousins.read(simulate.register(800, 0.15, names=7, seed=3))


def test_a_dominant_name_takes_the_smaller_root(by_name):
    solution = classical.closed_form(by_name([600, 300, 100], [600, 300, 100], [384, 111, 19]))
    np.testing.assert_allclose(solution.by_name, [60, 30, 10])


def test_the_notes_values(occupations, royal):
    for data, same, estimate, se in ((occupations, 1093, 453.469, 34.78), (royal, 8, 3.671, 2.179)):
        count = classical.closed_form(data).count()
        assert data.matches.sum() == same
        assert (round(count.estimate, 3), float(f"{count.se:.4g}")) == (estimate, se)


@pytest.mark.parametrize("seed", range(40))
def test_it_equals_quasi_independence_fitted_to_the_full_table(seed):
    rng = np.random.default_rng(seed)
    p, f = rng.dirichlet(np.full(rng.integers(3, 9), 0.7), 2)
    table = 1 + rng.poisson(2000 * np.outer(p, f if seed % 2 else p) + np.diag(200 * p))
    off = table - np.diag(table.diagonal())
    a, b = np.ones((2, len(p)))
    for _ in range(5000):
        a = off.sum(axis=1) / (b.sum() - b)
        b = off.sum(axis=0) / (a.sum() - a)
    found = classical.solve(table.sum(axis=1), table.sum(axis=0), table.diagonal(), table.sum())
    np.testing.assert_allclose(found, table.diagonal() - a * b, atol=1e-4)


def test_the_jacobian_equals_numerical_derivatives(small):
    m, f, y, n = counts(small)
    x = classical.solve(m, f, y, n)
    np.testing.assert_allclose(matches_given(x, m, f, n), y)
    columns = [
        (matches_given(x + step, m, f, n) - matches_given(x - step, m, f, n)) / 2e-3
        for step in 1e-3 * np.eye(len(x))
    ]
    exact = dense(classical.jacobian(m - x, f - x, n - x.sum()))
    np.testing.assert_allclose(exact, np.column_stack(columns), atol=1e-8)


@pytest.mark.parametrize("variance", ["corrected", "printed"])
def test_the_variance_equals_the_dense_formula(small, variance):
    m, f, _, n = counts(small)
    solution, unit = classical.closed_form(small, variance), np.eye(len(m))
    ms, fs, ns = m - solution.by_name, f - solution.by_name, n - solution.cousins[0]
    v = (ms * fs)[:, None] * (ns * unit - ms) * (ns * unit - fs) / (ns**2 * (ns - 1))
    if variance == "corrected":
        a = (ms * fs)[:, None] / ns**2 + unit * (ns - ms - fs) / ns
    else:
        a = (m * f)[None, :] / n**2 + unit * (n - m - f) / n
    covariance = np.linalg.inv(a) @ v @ np.linalg.inv(a).T
    assert solution.count().se ** 2 == pytest.approx(covariance.sum())
    np.testing.assert_allclose(solution.by_name_variance, covariance.diagonal())


def test_the_rare_names_together_have_the_dense_formulas_variance(by_name):
    data = by_name([300, 150, 4, 3, 5], [290, 160, 5, 4, 3], [210, 70, 1, 2, 0])
    m, f, _, n = counts(data)
    x, unit = classical.closed_form(data).by_name, np.eye(len(m))
    ms, fs, ns = m - x, f - x, n - x.sum()
    v = (ms * fs)[:, None] * (ns * unit - ms) * (ns * unit - fs) / (ns**2 * (ns - 1))
    inverse = np.linalg.inv((ms * fs)[:, None] / ns**2 + unit * (ns - ms - fs) / ns)
    row = cousins.compare(data).set_index("index").loc["(rare names)"]
    assert row["estimate"] == pytest.approx(x[2:].sum())
    assert row["se"] ** 2 == pytest.approx((inverse @ v @ inverse.T)[2:, 2:].sum())


def test_a_name_that_holds_exactly_half_has_a_variance(by_name):
    data = by_name([500, 300, 200], [500, 300, 200], [250, 90, 40])
    near = by_name([501, 300, 199], [501, 300, 199], [251, 90, 40])
    exact, nearby = (classical.closed_form(d).count() for d in (data, near))
    assert exact.estimate == pytest.approx(0, abs=1e-3)
    assert exact.se == pytest.approx(nearby.se, rel=0.01)


def test_intervals_cover_the_count_and_the_rate():
    rng, p, held = np.random.default_rng(0), simulate.name_shares(60), []
    for _ in range(400):
        x = rng.multinomial(rng.binomial(2000, 0.088), p)
        table = rng.multinomial(2000 - x.sum(), np.outer(p, p).ravel()).reshape(60, 60) + np.diag(x)
        zero, index = np.zeros(1, int), np.arange(60)
        margins = table.sum(axis=1), table.sum(axis=0), table.diagonal().copy()
        data = cousins.Couples(tuple(index), (), (), *[zero] * 4, 0 * index, index, *margins)
        solution = classical.closed_form(data)
        count, share = solution.count(), solution.share()
        held.append([count.lower < x.sum() < count.upper, share.lower < 0.088 < share.upper])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.03)


def test_the_bounds_differ_by_the_unknown_names_and_the_rare_matches():
    data = cousins.read(simulate.register(20_000, unknown=0.03, seed=0))
    x, unknown = classical.closed_form(data).count().estimate, data.unknown.sum()
    assert classical.lower_bound(data, 300).share().estimate == pytest.approx(x / 20_000)
    assert classical.upper_bound(data, 300).count().estimate == pytest.approx(x + unknown)

    m, f, y, n = counts(data)
    for bound, rare in ((classical.lower_bound, 0), (classical.upper_bound, y[100:])):
        by_name = bound(data).by_name
        np.testing.assert_array_equal(by_name[100:], rare)
        np.testing.assert_allclose(matches_given(by_name, m, f, n)[:100], y[:100], atol=1e-8)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (([60, 40], [60, 40], [40, 20]), "no single solution"),
        (([3, 2, 1], [3, 2, 1], [3, 2, 1]), "no single solution"),
        (([30] * 4, [30] * 4, [0] * 4), "closed-form is negative"),
        (([30] * 4, [30] * 4, [2] * 4), "closed-form is negative"),
    ],
)
def test_hard_tables_get_a_warning_and_a_report(by_name, table, warning):
    analysis = cousins.analyse(by_name(*table))
    assert warning in " ".join(analysis.warnings)
    assert analysis.comparison.get("cousin_couples", "closed-form").exists == ("neg" in warning)
    assert all(picture.draw().axes for picture in analysis.pictures)


def test_within_removes_the_bias_of_local_names_and_the_warning():
    couples = simulate.register(60_000, localities=12, fst=0.03, seed=0)
    pooled, within = cousins.read(couples, within="none"), cousins.read(couples)
    bias = [
        classical.closed_form(d).share().estimate - couples["cousins"].mean()
        for d in (pooled, within)
    ]
    assert bias[0] > 0.015
    assert bias[1] == pytest.approx(0, abs=0.003)
    assert "not independent" in " ".join(pooled.notes)
    assert within.notes == ()


def test_the_tests_of_assumptions_seldom_cry_wolf():
    rng, p, found = np.random.default_rng(0), simulate.name_shares(100), []
    for n in [100, 500, 5000] * 100:
        his, hers = rng.choice(100, (2, n), p=p)
        margins = [np.bincount(v, minlength=100) for v in (his, hers, his[his == hers])]
        zero, index = np.zeros(1, int), np.arange(100)
        data = cousins.Couples(tuple(index), (), (), *[zero] * 4, 0 * index, index, *margins)
        found.append(
            [
                assumptions.independence_p(0 * his, his, hers, np.ones(n)),
                assumptions.same_shares_p(data),
            ]
        )
    assert np.mean(np.array(found) < 0.1, axis=0) == pytest.approx(0.1, abs=0.05)


def test_fathers_and_sons_fail_both_tests(occupations):
    assert assumptions.same_shares_p(occupations) < 0.001
    assert "not independent" in " ".join(occupations.notes)


def test_the_example_follows_the_papers_table():
    data = cousins.example()
    ours = cousins.analyse(data).tables["table1"].replace({"region": {"all": "total"}})
    both = pd.merge(ours, cousins.paper_table())
    assert (data.everyone.sum(), len(both)) == (154_500, 40)
    strata = both.query("region != 'total' and period != 'all'")
    z = (strata["lower_bound_estimate"] - strata["lower_pct"] / 100) / strata["lower_bound_se"]
    assert z.abs().max() < 3.5
