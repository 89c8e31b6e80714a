"""Counts that are known only to lie in a range."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import InputError, UncountedWarning, load, mortality
from uncounted.mortality.data import from_dataset
from uncounted.mortality.models.likelihood import Likelihood, Ranges, shape_of


@pytest.fixture(scope="module")
def small(tidy):
    table = tidy.query("year == 2019 and sex == 'female'")[["age", "deaths", "exposure"]]
    return table.assign(age=[*range(100), "100+"])


def hiding(table, mark, low=1, high=9):
    return table.assign(
        deaths=table.deaths.astype(object).mask(table.deaths.between(low, high), mark)
    )


@pytest.mark.parametrize(
    ("mark", "options"),
    [
        ("<10", {}),
        ("1-9", {}),
        ("*", {"suppressed": "1-9"}),
        (None, {"suppressed": (1, 9)}),
        ("..", {"suppressed": "1-9"}),
        ("-", {"suppressed": "1-9"}),
    ],
)
def test_marks_for_a_withheld_count(small, mark, options):
    small = small.assign(deaths=small.deaths.mask(small.age == 3, 0))
    data, hidden = mortality.read(hiding(small, mark), **options), small.deaths.between(1, 9)[:-1]
    assert (data.within[hidden] == [1, 9]).all()
    assert (small.deaths[:-1][~hidden].to_numpy() == data.within[~hidden].T).all()
    assert from_dataset(data.to_dataset()).withheld.tolist() == data.withheld.tolist()


@pytest.mark.parametrize("mark", ["Suppressed", "*", "-", None])
def test_a_range_is_never_guessed(small, mark):
    with pytest.raises(InputError, match="--suppressed 1-9") as error:
        mortality.read(hiding(small, mark))
    assert "write 0" not in str(error.value)


def test_a_dash_among_ones_and_twos_is_none(small):
    few = small.assign(deaths=small.deaths // 5, exposure=small.exposure / 5)
    assert mortality.read(hiding(few, "-", 0, 0)).deaths.tolist() == few.deaths.tolist()


def test_ranges_survive_a_join_and_add_up(small):
    both = pd.concat([hiding(small, "x").assign(year=year) for year in (2019, 2020)])
    one = mortality.read(hiding(small, "x"), suppressed="1-9")
    two = mortality.read(
        both.drop(columns="exposure"), exposure=both.drop(columns="deaths"), suppressed="1-9"
    )
    for side in (-1, 1):
        assert two.at(side).deaths == pytest.approx(2 * one.at(side).deaths)


@pytest.mark.parametrize("options", [{}, {"suppressed": "0-0"}, {"suppressed": "1-4"}])
def test_a_dash_beside_another_sign_is_none_and_the_sign_keeps_its_range(small, options):
    few = small.assign(deaths=small.deaths // 5, exposure=small.exposure / 5)
    table = hiding(few, "<5", 1, 4).assign(deaths=lambda t: t.deaths.mask(few.deaths == 0, "-"))
    data, hidden = mortality.read(table, **options), few.deaths.between(1, 4)
    assert data.at(-1).deaths.tolist() == few.deaths.mask(hidden, 1).tolist()
    assert data.at(1).deaths.tolist() == few.deaths.mask(hidden, 4).tolist()


def test_a_sign_for_withheld_is_never_none(small):
    with pytest.raises(InputError, match="--suppressed 1-9"):
        mortality.read(hiding(small, "*"), suppressed="0-0")


def years(count, people, seed):
    rng, age = np.random.default_rng(seed), np.tile(np.arange(91), count)
    exposure = people * rng.uniform(0.5, 1.5, count).repeat(91)
    deaths = rng.poisson(exposure * (3e-5 * np.exp(0.095 * age) + 2e-4))
    year = np.arange(count).repeat(91) + 1500
    return pd.DataFrame({"year": year, "age": age, "deaths": deaths, "exposure": exposure})


@pytest.mark.parametrize(("count", "people"), [(2, 2000), (10, 500), (10, 5000), (400, 1000)])
def test_summed_counts_give_the_rates_that_censoring_each_row_gives(count, people):
    table = years(count, people, seed=0)
    data = mortality.read(hiding(table, "1-9"))
    likelihood, factors = Likelihood.of(data, {}, False), np.exp(np.linspace(-1, 1, 401))[:, None]
    rates = factors * (3e-5 * np.exp(0.095 * data.ages) + 2e-4)
    ours = likelihood.log_density(rates)
    for band in np.array_split(data.ages, 3):
        rows = table[table.age.isin(band)]
        law = stats.poisson(rates[:, rows.age] * rows.exposure.to_numpy())
        ranged = np.log(law.cdf(9) - law.pmf(0) + 1e-300)
        exact = np.where(rows.deaths.between(1, 9), ranged, law.logpmf(rows.deaths)).sum(axis=1)
        assert exact.max() - exact[ours[:, band].sum(axis=1).argmax()] < 0.5  # One standard error.
    for side, count in ((-1, 1), (1, 9)):
        ends = from_dataset(data.to_dataset()).at(side).deaths
        assert ends == pytest.approx(mortality.read(hiding(table, count)).deaths)


def test_each_pooled_stratum_is_summed_as_it_would_be_alone():
    parts = [hiding(years(5, 1000, seed), "1-9").assign(place=seed) for seed in (1, 2)]
    data = from_dataset(mortality.read(pd.concat(parts), pool="place").to_dataset())
    for i, alone in enumerate(map(mortality.read, parts)):
        assert data.deaths[i] == pytest.approx(alone.deaths)
        assert data.at(1).deaths[i] == pytest.approx(alone.at(1).deaths)


def test_a_sum_over_causes_keeps_its_whole_range_and_says_so():
    table = hiding(years(2, 1000, seed=0), "1-9").assign(exposure=2000.0)
    table["cause"] = table.pop("year").map({1500: "heart", 1501: "other"})
    with pytest.warns(UncountedWarning, match="only the range of the sum"):
        assert not mortality.read(table, columns={"shared": "cause"}).slack.any()


def test_observed_covers_every_table_in_the_ranges(small):
    data = mortality.read(hiding(small, "<10", 0))
    table = mortality.classical.observed(data).table
    for count in (0, 9):
        filled = mortality.classical.observed(mortality.read(hiding(small, count, 0))).table
        assert (table["e_lower"] <= filled["e_lower"] + 1e-9).all()
        assert (table["e_upper"] >= filled["e_upper"] - 1e-9).all()


@pytest.mark.parametrize("overdispersed", [False, True])
def test_the_likelihood_is_the_probability_of_the_range(small, overdispersed):
    data = mortality.read(hiding(small, "1-9"))
    rate = 3e-5 * np.exp(0.1 * data.ages) + 1e-4
    mean, (low, high) = rate * data.exposure[:-1], data.within.T
    likelihood = Likelihood.of(data, {"dispersion_sd": 0.1}, overdispersed)
    size = shape_of(0.2)
    law = stats.nbinom(size, size / (size + mean)) if overdispersed else stats.poisson(mean)
    expected = np.where(
        high > low, np.log(law.cdf(high) - law.cdf(low - 1) + 1e-300), law.logpmf(low)
    )
    assert likelihood.log_density(rate, 0.2) == pytest.approx(expected)
    slope = (likelihood.log_density(rate * (1 + 1e-7), 0.2) - expected) / 1e-7
    assert likelihood.score(rate, 0.2)[0] == pytest.approx(slope, abs=1e-3)


def test_a_wide_range_is_summed_in_blocks():
    ranges, mean = Ranges.of(np.array([[30.0, 400.0]]), np.ones(1)), np.arange(25.0, 430, 15)
    assert ranges.counts.size < 70
    exact = stats.poisson.cdf(400, mean) - stats.poisson.cdf(29, mean)
    assert np.exp(ranges.log_chance(mean[:, None])[:, 0]) == pytest.approx(exact, abs=0.005)


def test_a_fit_finds_rates_far_below_the_middle_of_the_range(tmp_path):
    """The young have about one death each. Taken at its middle, each would be five."""
    rng, age = np.random.default_rng(1), np.arange(101)
    rate, people = 3e-5 * np.exp(0.095 * age) + 2e-4, 3000 * np.exp(-((age / 88) ** 8))
    table = pd.DataFrame({"age": age, "deaths": rng.poisson(rate * people), "exposure": people})
    fits = [
        mortality.fit(mortality.read(t), sampler="laplace", progress=False)
        for t in (table, hiding(table, "1-9"), hiding(table, 5))
    ]
    known, censored, middle = (fit.posterior["e"].sel(age=0) for fit in fits)
    assert abs(censored.mean() - known.mean()) < 2 * known.std() < known.mean() - middle.mean()
    fits[1].save(tmp_path / "fit.nc")
    assert (load(tmp_path / "fit.nc").data.within == fits[1].data.within).all()


@pytest.mark.thorough
def test_a_pooled_fit_with_small_counts_withheld_is_near_the_full_one_and_raises_no_alarm():
    table = mortality.simulate.districts(20, seed=1).drop(columns="expected")
    full = mortality.fit(mortality.read(table, pool=["district", "sex"]), sampler="laplace")
    hidden = table.assign(
        deaths=table["deaths"].astype(str).mask(table["deaths"].between(1, 4), "*")
    )
    data = mortality.read(hidden, pool=["district", "sex"], suppressed="1-4")
    fit = mortality.fit(data, progress=False)
    assert fit.diagnostics.ok
    assert not any("disagree" in note for note in fit.notes)
    ours, theirs = (each.posterior["e_margin"].sel(margin="all") for each in (fit, full))
    assert abs(ours.mean() - theirs.mean()) < ours.std()
