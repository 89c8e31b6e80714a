import numpy as np
import pytest
from scipy.special import gammaln, softmax

import uncounted
from uncounted import cousins
from uncounted.cousins import classical, simulate


def exact_cousins(data):
    """P(X) at gamma = 0, with pi and the name shares integrated out: a convolution over names."""
    alpha, n, ways = 1 / len(data.names), data.known.sum(), np.zeros(1)
    for m, f, y in zip(data.grooms, data.brides, data.matches, strict=True):
        x = np.arange(y + 1)
        term = gammaln(alpha + m + f - x) - gammaln(x + 1) - gammaln(y - x + 1)
        sums = np.full((y + 1, len(ways) + y), -np.inf)
        for k in x:
            sums[k, k : k + len(ways)] = ways + term[k]
        ways = np.logaddexp.reduce(sums)
    x = np.arange(len(ways))
    return softmax(ways + gammaln(x + 1) + gammaln(n - x + 1) - gammaln(1 + 2 * n - x))


def draws(fit, name="cousin_couples"):
    return fit.posterior[name].values.ravel()


@pytest.mark.parametrize(("couples", "names"), [(40, 300), (600, 40)])
def test_at_gamma_zero_it_equals_the_exact_convolution(fitted, couples, names):
    data = cousins.read(simulate.register(couples, 0.15, names=names, seed=1))
    fit, exact = fitted(data, gamma_sd=0), exact_cousins(data)
    found = np.bincount(draws(fit), minlength=len(exact)) / 4000
    assert np.abs(found.cumsum() - exact.cumsum()).max() < 0.035
    rate = (exact @ np.arange(len(exact)) + 1) / (couples + 2)
    assert draws(fit, "pi").mean() == pytest.approx(rate, abs=0.08 * draws(fit, "pi").std())


def test_the_royal_genealogy(fitted, royal):
    found = draws(fitted(royal, gamma_sd=0))
    assert found.mean() == pytest.approx(2.5, abs=0.15)
    assert np.quantile(found, [0.025, 0.975]).tolist() == [0, 6]


def test_cousins_are_whole_numbers_that_add_up_and_gamma_is_found(fitted):
    couples = simulate.register(20_000, gamma=0.3, names=60, seed=0)
    data = cousins.read(couples)
    fit = fitted(data)
    by_name = fit.posterior["cousin_couples_by_name"]
    assert by_name.dtype.kind == "i"
    assert (by_name.sum("name") == fit.posterior["cousin_couples"]).all()
    assert ((by_name >= 0) & (by_name <= data.matches)).all()
    for name, truth in (("gamma", 0.3), ("cousin_couples", couples["cousins"].sum())):
        assert draws(fit, name).mean() == pytest.approx(truth, abs=3 * draws(fit, name).std())
    assert fit.notes == ()


def test_with_no_matches_the_rate_is_a_beta(fitted, by_name):
    fit = fitted(by_name([30] * 4, [30] * 4, [0] * 4))
    assert not draws(fit).any()
    assert draws(fit, "cousin_share").mean() == pytest.approx(1 / 122, rel=0.08)


@pytest.mark.parametrize(
    "table",
    [
        ([60, 40], [60, 40], [40, 20]),
        ([2, 1, 1], [2, 1, 1], [1, 1, 0]),
        ([1, 0], [0, 1], [0, 0]),
        ([30] * 4, [30] * 4, [2] * 4),
    ],
)
def test_there_is_a_posterior_where_the_closed_form_fails(fitted, by_name, table):
    data = by_name(*table)
    assert not classical.closed_form(data).count().estimate > 0
    share = cousins.analyse(data, fitted(data)).comparison.get("cousin_share", "latent")
    assert 0 < share.lower < share.upper < 1


def test_a_code_for_unknown_fails_the_predictive_check(fitted):
    couples = simulate.register(20_000, names=60, seed=0)
    couples.loc[:400, ["groom_grandfather", "bride_grandfather"]] = "name12"
    assert "most of all for name12" in " ".join(fitted(cousins.read(couples)).notes)


def test_unknown_names_widen_the_answer_between_the_bounds(fitted):
    data = cousins.read(simulate.register(20_000, unknown=0.2, names=60, seed=0))
    vague, same = (draws(fitted(data, **p), "cousin_share") for p in ({}, {"delta_sd": 0}))
    assert vague.std() > 5 * same.std()
    assert np.median(vague) == pytest.approx(np.median(same), abs=0.002)
    lower, upper = (
        b(data).share().estimate for b in (classical.lower_bound, classical.upper_bound)
    )
    assert lower < np.quantile(vague, 0.025) < np.quantile(vague, 0.975) < upper


@pytest.mark.thorough
def test_the_trend_finds_which_region_fell(fitted, falling, tmp_path):
    strata, _, data = falling
    fits = fitted(data, "latent"), fitted(data)
    pi = fits[1].posterior["pi"]
    assert (
        abs(pi.mean(("chain", "draw")) - strata["rate"].values) < 3 * pi.std(("chain", "draw"))
    ).all()

    analysis = cousins.analyse(data, *fits)
    fallen = [analysis.comparison.get("probability_fallen", "trend", r) for r in data.regions]
    assert [value.estimate for value in fallen] == pytest.approx([1, 0], abs=0.01)
    assert "by trend" in analysis.answer
    assert len(analysis.ranking.rows) == 2
    analysis.write(tmp_path)
    assert len((tmp_path / "table1.csv").read_text().splitlines()) == 1 + 3 * 4
    loaded = uncounted.load(tmp_path / "trend.nc")
    assert cousins.compare(loaded.data, loaded).equals(cousins.compare(data, fits[1]))


def test_the_command_takes_tiny_and_nameless_strata(cli_json, write):
    rows = ["a,a,1,x", "a,b,1,x", "b,c,1,x", "c,c,2,x", "a,,3,x", "b,a,3,y"]
    file = write("groom_grandfather,bride_grandfather,year,area\n" + "\n".join(rows))
    result = cli_json("cousins", file, "--region", "area", "--period", "year")
    shares = {
        (row["method"], row["index"]): row["estimate"]
        for row in result["estimates"]
        if row["quantity"] == "cousin_share"
    }
    assert shares["closed-form", "x/2"] is None
    assert all(0 < shares["trend", cell] < 1 for cell in ("x/2", "x/3", "y/3", "all/3", None))
