"""The user's own terms: how they are given, and whether they find an effect that was planted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, Term, cousins, mortality, nsum, nuptiality, recapture
from uncounted.mortality.models.pooled import MODEL

SAVED = Path(__file__).parents[1] / "saved"


def effect(data, fit, name):
    table = getattr(uncounted, fit.problem).compare(data, fit)
    return table.query("quantity == 'effect'").set_index("index").loc[name]


def planted(table, column, share, size, seed):
    """Deaths from 20 to 59 are thinned in some places, so the effect there is exactly log(size)."""
    rng, places = np.random.default_rng(seed), table[column].unique()
    chosen = pd.Series(rng.random(len(places)) < share, pd.Index(places, name=column))
    age = table["age"].astype(str).str.extract(r"(\d+)")[0].astype(int)
    touched = table[column].map(chosen) & age.between(20, 59)
    return table.assign(deaths=rng.binomial(table["deaths"], np.where(touched, size, 1))), chosen


@pytest.fixture(scope="module")
def districts():
    table = mortality.simulate.districts(40, 60_000, seed=3).drop(columns="expected")
    table, chosen = planted(table, "district", 0.4, 0.6, seed=3)
    data = mortality.read(table, pool=["district", "sex"])
    return data, Term("coal", chosen, (data.starts >= 20) & (data.starts < 60), sd=0.3)


@pytest.fixture(scope="module")
def with_term(districts):
    data, coal = districts
    terms = [coal, Term("infants", per_cell=data.starts == 0, sd=0.1, by="district")]
    return mortality.fit(data, terms=terms, sampler="laplace", name="with coal")


def test_a_planted_effect_is_found_and_reported(districts, with_term, tmp_path):
    data, _ = districts
    found = effect(data, with_term, "coal")
    assert found["lower"] < np.log(0.6) < found["upper"] < -0.3
    assert with_term.posterior["infants"].dims == ("chain", "draw", "district")
    assert effect(data, with_term, "infants: D01")["method"] == "with coal"
    mortality.analyse(data, with_term).write(tmp_path)
    assert "Your terms" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_saved_fit_keeps_its_terms_and_its_tables(with_term, tmp_path):
    with_term.save(tmp_path / "coal.nc")
    loaded = uncounted.load(tmp_path / "coal.nc")
    assert [term.to_json() for term in loaded.terms] == [t.to_json() for t in with_term.terms]
    place = {"district": "D07", "sex": "male"}
    assert mortality.table_draws(loaded, place).identical(mortality.table_draws(with_term, place))
    assert "coal" in mortality.models.explicit.pooled(loaded.data, terms=loaded.terms).named_vars


def test_a_fit_with_terms_opens_from_format_3():
    fit = uncounted.load(SAVED / "format3_terms.nc")
    assert [(term.name, term.by) for term in fit.terms] == [("coal", None), ("old", "district")]
    for label, kept in zip(fit.data.strata.labels, fit.posterior["e"].T, strict=False):
        again = mortality.table_draws(fit, label)["e"].sel(age=0)
        np.testing.assert_allclose(again.T, kept, atol=0.3)


@pytest.mark.parametrize("sampler", ["laplace", pytest.param("nuts", marks=pytest.mark.thorough)])
def test_an_effect_planted_in_english_districts_is_recovered(reference, sampler):
    table = pd.read_csv(reference / "mortality" / "england_wales_2014_districts.csv")
    table, chosen = planted(table, "area", 0.2, 0.8, seed=1)
    data = mortality.read(table, pool=["area", "sex"])
    coal = Term("coal", chosen, (data.starts >= 20) & (data.starts < 60), sd=0.3)
    fit = mortality.fit(data, terms=[coal], sampler=sampler, progress=False)
    draws = fit.posterior["coal"]
    assert fit.diagnostics.ok and fit.diagnostics.sampler == sampler
    assert draws.quantile(0.025) < np.log(0.8) < draws.quantile(0.975) < -0.15


@pytest.mark.thorough
def test_a_list_that_works_better_in_some_strata_is_found():
    """The term outlives the refit without the people of unknown stratum."""
    places = [f"P{i}" for i in range(16)]
    capture = {"hospital": 0.5, "registry": 0.4, "police": 0.6}
    table = recapture.simulate.strata(30_000, {"place": places}, capture, spread=0, seed=1)
    rng, far = np.random.default_rng(1), table["place"].isin(places[:8])
    lost = rng.binomial(table["count"], 0.5 * (far & (table["police"] == 1)))
    table = pd.concat(
        [table.assign(count=table["count"] - lost), table.assign(count=lost, police=0)]
    )
    table = table[table[[*capture]].any(axis=1)].reset_index(drop=True)
    table.loc[len(table)] = [None, 1, 0, 0, 5]
    data = recapture.read(table, pool="place")
    is_far = [label["place"] in places[:8] for label in data.strata.labels[:16]]
    term = Term("far", is_far, pd.Series({"hospital": 0, "registry": 0, "police": 1}))
    found = effect(data, recapture.fit(data, terms=[term], progress=False), "far")
    assert found["lower"] < np.log((0.3 / 0.7) / (0.6 / 0.4)) < found["upper"] < -0.8


@pytest.mark.thorough
def test_a_covariate_of_prevalence_is_found():
    x = np.linspace(-1, 1, 8)
    data = nsum.simulate.regions(0.01 * np.exp(0.8 * x), respondents=100, seed=1)
    found = effect(data, nsum.fit(data, terms=[Term("urban", x)], progress=False), "urban")
    assert 0.3 < found["lower"] < 0.8 < found["upper"]


@pytest.mark.thorough
def test_a_law_that_halves_the_odds_of_early_marriage_is_found():
    rng, ages, parts = np.random.default_rng(1), np.arange(12, 40), []
    for region in range(10):
        odds = (
            0.15 * np.exp(-(((ages - 22) / 7) ** 2)) * np.where((ages < 18) & (region < 5), 0.5, 1)
        )
        married = rng.random((1500, len(ages))) < odds / (1 + odds)
        wed = np.where(married.any(axis=1), ages[married.argmax(axis=1)], np.nan)
        parts.append(pd.DataFrame({"region": f"R{region}", "age": 40, "age_at_marriage": wed}))
    data = nuptiality.read(pd.concat(parts), pool="region")
    law = Term("law", np.arange(10) < 5, data.ages < 18)
    found = effect(data, nuptiality.fit(data, terms=[law], progress=False), "law")
    assert found["lower"] < np.log(0.5) < found["upper"] < -0.3


def test_a_series_is_matched_by_its_labels_in_any_order_or_type(data):
    years = pd.Series(data.strata.times, pd.Index(data.strata.times, name="year")) - 2005
    frame = pd.DataFrame(data.strata.labels[: len(data.strata)]).assign(x=data.strata.time - 2005)
    shuffled = frame.sample(frac=1, random_state=0)
    forms = [
        years[::-1],
        years.rename(int),
        shuffled.set_index("year")["x"],
        shuffled.set_index(["year", "sex"])["x"],
        frame["x"].tolist(),
    ]
    for form in forms:
        (term,) = MODEL.job(data, {}, [Term("x", form)]).terms
        np.testing.assert_array_equal(term.in_strata(data.strata), frame["x"])


def by_sex(*values, labels=("female", "male"), name="sex"):
    return pd.Series(values, pd.Index(labels, name=name))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"per_stratum": [1, 2]}, "has 2 numbers, and needs one for each of the"),
        ({"per_cell": [1, 2]}, "20 age groups, data.starts"),
        ({"per_cell": pd.Series({0: 1, 5: 1})}, "no number for 1, 10"),
        ({"per_stratum": by_sex(1, 2, labels=("female", "Male"))}, "no number for sex=male"),
        ({"per_stratum": by_sex(1, np.nan)}, "no number for sex=male"),
        ({"per_cell": [np.nan, *range(19)]}, "no number for 0"),
        ({"per_stratum": by_sex(1, 2, labels=("male", "male"))}, "two numbers for sex=male"),
        ({"per_stratum": by_sex(1, 2, name="gender")}, "named after a pooled column"),
        ({"per_stratum": by_sex(1, 2, name=None)}, "named after a pooled column"),
        ({"per_stratum": pd.Series([1, 2])}, "named after a pooled column"),
        ({"per_cell": pd.Series(range(20))}, "of the age groups, data.starts"),
        ({"per_stratum": by_sex(2000, 2010)}, "Subtract a value from the middle, such as 2005"),
        ({"by": ["sex"]}, "one column"),
        ({"per_stratum": by_sex("yes", "no")}, "one row of numbers"),
        ({"per_cell": np.ones((2, 20))}, "one row of numbers"),
        ({"per_stratum": by_sex(0, 0)}, "not 0 throughout"),
        ({"per_stratum": by_sex(1, np.inf)}, "finite"),
        ({"by": "town"}, "was not pooled"),
        ({"sd": 0}, "above 0"),
        ({"name": "a/b"}, "cannot name a term"),
        ({"name": "sex"}, "in use"),
    ],
)
def test_a_faulty_term_is_refused_with_its_cause(data, arguments, message):
    with pytest.raises(InputError, match=message):
        mortality.fit(data, terms=[Term(**{"name": "mine"} | arguments)], sampler="laplace")


def test_terms_are_never_ignored(data):
    term = Term("mine")
    for problem in (mortality, cousins):
        with pytest.raises(InputError, match="takes no terms"):
            problem.fit(problem.example(), terms=[term])
    with pytest.raises(InputError, match=r"cannot change a pm\.Model"):
        mortality.fit(data, mortality.models.explicit.pooled(data), terms=[term])
    with pytest.raises(InputError, match="in use"):
        mortality.fit(data, terms=[term, term])


@pytest.mark.parametrize(("sd", "message"), [(0.08, "holding it back"), (0.001, "rests mostly")])
def test_a_prior_that_decides_the_effect_is_named(districts, sd, message):
    data, coal = districts
    fit = mortality.fit(
        data, terms=[Term("coal", coal.per_stratum, coal.per_cell, sd)], sampler="laplace"
    )
    assert any(message in note for note in fit.notes)
