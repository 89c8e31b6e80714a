"""Trends and comparisons among strata, on made-up files whose truth is known."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uncounted
from uncounted import InputError, mortality, nsum, nuptiality, recapture
from uncounted.mortality import pooled_tables

TESTS = Path(__file__).parents[1]
CASES, ENDS = TESTS / "cases" / "trends", ["estimate", "lower", "upper"]
LIMITS = [0.5, 0.025, 0.975]


@cache
def fitted(name, *pool, **options):
    data = mortality.read(CASES / f"{name}.csv", pool=pool, **options)
    return data, mortality.fit(data, sampler="laplace")


def of(rows, quantity, method="pooled", index=..., **label):
    chosen = rows[(rows["quantity"] == quantity) & (rows["method"] == method)]
    chosen = chosen[[(each or {}) == label for each in chosen["stratum"]]]
    (row,) = (chosen if index is ... else chosen[chosen["index"] == index]).itertuples()
    return row


def holds(row, truth):
    return row.lower < truth < row.upper


def e_draws(fit, **label):
    return mortality.table_draws(fit, label)["e"].sel(age=0)


def test_groups_that_drift_apart_are_seen_to():
    data, fit = fitted("widening", "decile", period="year")
    rows = mortality.compare(data, fit, contrast="decile=10,1")
    assert holds(of(rows, "change", decile="1"), -0.49)
    for method in ("pooled", "observed"):
        assert holds(of(rows, "contrast_change", method, "decile=10,1"), 2.5)
    last = e_draws(fit, decile=10, year=2019) - e_draws(fit, decile=1, year=2019)
    found = of(rows, "contrast", year="2019")
    np.testing.assert_allclose([found.estimate, found.lower, found.upper], last.quantile(LIMITS))
    first, then = (
        mortality.table_draws(fit, [{"decile": d, "year": year} for d in range(1, 11)])["e"]
        .sel(age=0)
        .std("stratum", ddof=1)
        for year in (2010, 2019)
    )
    assert of(rows, "spread_within", year="2019").estimate == pytest.approx(
        then.median().item(), 1e-4
    )
    assert of(rows, "spread_change").estimate == pytest.approx((then - first).median().item(), 1e-4)
    assert rows.equals(mortality.compare(data, fit, contrast={"decile": (10, 1)}))


def test_a_few_places_can_have_one_bad_year():
    data, fit = fitted("local_shock", "area", period="year")
    for area in ("A00", "A01", "A02", "A03"):
        fall = e_draws(fit, area=area, year=2020) - e_draws(fit, area=area, year=2019)
        assert fall.quantile(0.025) < -1.9 < fall.quantile(0.975)
    assert not [each for each in mortality.analyse(data, fit).warnings if "disagree" in each]


def test_women_are_set_against_women_and_a_year_against_itself():
    rows = mortality.compare(*fitted("flags_sex", "area", "sex"))
    assert holds(of(rows, "gap_within", area="A", sex="female"), -1.6)
    assert of(rows, "gap", area="A", sex="female").estimate > 1
    assert of(rows, "gap_within", "observed", area="A", sex="female").estimate == pytest.approx(
        -1.6, abs=0.1
    )
    rows = mortality.compare(*fitted("flags_year", "area", period="year"))
    assert holds(of(rows, "gap_within", area="A", year="2018"), -0.9)
    assert of(rows, "rank_within", area="A", year="2018").estimate == 5
    assert of(rows, "probability_lower_within", area="A", year="2018").estimate > 0.99


def test_compare_within_chooses_the_peers():
    data, fit = fitted("flags_sex", "area", "sex")
    gap = of(
        mortality.compare(data, fit, compare_within="area"), "gap_within", area="A", sex="male"
    )
    direct = e_draws(fit, area="A", sex="male") - e_draws(fit, area="A")
    assert gap.estimate == pytest.approx(direct.median().item(), 1e-4)


@pytest.mark.parametrize("blank", [False, True])
def test_a_place_that_lacks_its_last_year_does_not_move_the_whole(blank):
    table = pd.read_csv(CASES / "area_missing_last_year.csv")
    if blank:
        rows = table.query("area == 'Capital' and year == 2018")
        table = pd.concat([table, rows.assign(year=2019, deaths=0, exposure=0)])
    data = mortality.read(table, pool="area", period="year")
    analysis = mortality.analyse(data, mortality.fit(data, sampler="laplace"))
    assert all(holds(of(analysis.estimates, "change", m), 0) for m in ("pooled", "observed"))
    assert "leaves out 1" in " ".join(analysis.remarks)


@pytest.mark.parametrize("pool", [["area"], []])
def test_the_rate_times_the_exposure_gives_the_deaths(pool):
    data = mortality.read(CASES / "open_rate.csv", {"separate": "area"}, pool=pool, open_age=75)
    fit = mortality.fit(data, sampler="laplace")
    rates = mortality.compare(data, fit).query("quantity == 'rate'")
    for method in ("observed", fit.name):
        rate = rates.loc[rates["method"] == method, "estimate"].to_numpy()[: data.exposure.size]
        assert rate @ data.exposure.ravel() == pytest.approx(8410, rel=0.005)


def test_a_margin_by_several_columns_has_its_tables_and_moves_no_other(data, fit, rows):
    more = mortality.compare(data, fit, margin=["sex,year", "district,sex"])
    label = {"sex": "female", "year": "2005"}
    inside = [each for each in data.strata.labels[:47] if label.items() <= each.items()]
    rates = mortality.table_draws(fit, inside)["rate"]
    lived = xr.DataArray(data.exposure[[*map(data.strata.position, inside)]], dims=rates.dims[2:])
    own = mortality.table_draws(fit, label)
    np.testing.assert_allclose(own["rate"], rates.weighted(lived).mean("stratum"), rtol=1e-5)
    assert of(more, "e", index=0, **label).estimate == pytest.approx(
        own["e"][..., 0].median().item()
    )
    assert of(more, "change", district="D1", sex="male").estimate > 0
    for quantity in ("e", "change"):
        assert of(more, quantity, index=0)[6:] == pytest.approx(of(rows, quantity, index=0)[6:])
    assert mortality.life_table(fit, stratum=label)["sex"].eq("female").all()


def test_a_district_within_its_region_is_shown_once_with_one_value(study):
    table = study.query("year == 2000").drop(columns="expected")
    data = mortality.read(table, pool=["region", "district"])
    analysis = mortality.analyse(data, mortality.fit(data, sampler="laplace"))
    alone, within = (
        of(analysis.estimates, "e", index=0, district="D1", **more)
        for more in ({}, {"region": "a"})
    )
    assert alone[6:] == pytest.approx(within[6:])
    for listing in analysis.listings:
        assert sum("D1" in row for row in listing.rows) <= 1


def test_a_comparison_that_the_data_contradict_is_named():
    """The priors leave the groups no trends of their own."""
    data = mortality.read(CASES / "widening.csv", pool="decile", period="year")
    rigid = dict.fromkeys(["own_drift_sd", "young_drift_sd", "walk_sd", "shock_sd"], 1e-3)
    fit = mortality.fit(data, sampler="laplace", priors=rigid)
    warnings = " ".join(mortality.analyse(data, fit, contrast="decile=10,1").warnings)
    assert "the change in the contrast decile=10,1 (under 50)" in warnings


def test_the_command_leads_with_the_comparisons(cli, tmp_path):
    options = "--pool decile --period year --sampler laplace --contrast decile=10,1".split()
    result = cli("mortality", CASES / "widening.csv", *options, "--highlight", "Decile=1")
    text = " ".join(result.stdout.split())
    order = ["Highlighted", "Contrast decile=10,1", "By decile, in year=2019", "by year"]
    assert sorted(order, key=text.index) == order
    assert "In decile=1; year=2019, life expectancy at birth is 76." in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--pool area --contrast area=A", "two different values"),
        ("--pool area --contrast area=A,Z", "No area is 'Z'"),
        ("--pool area --contrast area", "COLUMN=FIRST,SECOND"),
        ("--pool area --margin area,sex", "'sex' was not pooled"),
        ("--pool area --compare-within town", "'town' was not pooled"),
        ("--by year --pool area --highlight area=Z", "No area is 'Z'"),
        ("--by area --highlight area=A", "needs --pool or --period"),
    ],
)
def test_a_bad_option_is_refused_before_sampling(cli, monkeypatch, options, message):
    monkeypatch.delattr(pooled_tables, "log_rates")
    result = cli(
        "mortality", CASES / "flags_year.csv", "--where", "year=2010,2011", *options.split()
    )
    assert result.exit_code == 2
    assert message in result.stderr


def test_names_with_commas_and_places_of_one_study_alone(cli_json, study, write):
    table = study.drop(columns="expected").replace({"district": {"D1": "Hull, City of"}})
    options = "--by region --pool district --model none --where region=a,b".split()
    contrast = "district=Hull, City of,D2"
    output = cli_json(
        "mortality", write(table.to_csv(index=False)), *options, "--contrast", contrast
    )
    (row,) = (row for row in output["estimates"] if row["quantity"] == "contrast")
    assert (row["stratum"], row["index"]) == ({"region": "a"}, contrast)
    with pytest.raises(InputError, match="needs --pool"):
        mortality.compare(mortality.example(), contrast=contrast)


@pytest.mark.parametrize(
    ("name", "problem", "variable"),
    [
        ("lists_by_stratum", recapture, "total"),
        ("scale_up_by_region", nsum, "size"),
    ],
)
def test_lists_and_scale_up_compare_their_headlines(name, problem, variable, tmp_path):
    fit = uncounted.load(TESTS / "saved" / f"format2_{name}.nc")
    (column,), (first, second, *_) = fit.data.strata.columns, fit.data.strata.levels[0]
    options = {"contrast": {column: (first, second)}, "highlight": {column: second}}
    analysis = problem.analyse(fit.data, fit, **options)
    draws = fit.posterior[variable]
    difference = draws.isel(stratum=0) - draws.isel(stratum=1)
    assert of(analysis.estimates, "contrast").estimate == pytest.approx(
        difference.median().item(), 1e-4
    )
    assert analysis.listings[0].title.endswith("Highlighted")
    assert not [each for each in analysis.warnings if "The data disagree" in each]
    analysis.write(tmp_path)


def test_survey_rounds_lead_with_those_aged_20_to_24():
    analysis = nuptiality.analyse(nuptiality.read(CASES / "rounds.csv", period="year"))
    rows = analysis.estimates
    shares = [of(rows, "married_by_20_24", "table", 18, year=str(y)) for y in range(2005, 2021, 5)]
    assert [100 * each.estimate for each in shares] == pytest.approx(
        [32.5, 32.9, 32.6, 41.8], abs=0.05
    )
    assert analysis.answer.startswith(
        "Of those aged 20 to 24, the share married by 18 went from 32.5%"
    )
    assert of(rows, "married_by_20_24_change", "table").lower > 0


def test_each_real_round_is_as_it_is_alone(reference):
    path = reference / "nuptiality" / "nsfg_four_rounds_women.csv"
    design = {"weight": "wt", "cluster": "secu", "design_strata": "sest"}
    data = nuptiality.read(path, period="year", **design)
    rows = nuptiality.compare(data)
    for year in data.strata.levels[0]:
        alone = nuptiality.compare(nuptiality.read(path, where={"year": year}, **design))
        ours = of(rows, "married_by_20_24", "table", 18, year=year)
        assert ours[6:8] == pytest.approx(of(alone, "married_by_20_24", "table", 18)[6:8], rel=0.02)


@pytest.mark.thorough
def test_a_law_that_moves_weddings_is_followed():
    data = nuptiality.read(CASES / "law.csv", period="age", cut={"age": range(20, 50, 5)})
    rows = nuptiality.compare(data, nuptiality.fit(data, progress=False), contrast="age=20-24,45+")
    assert holds(of(rows, "married_by", index=18, age="20-24"), 0.076)
    for method in ("pooled", "table"):
        assert holds(of(rows, "contrast", method), 0.076 - 0.29)
    assert not [each for each in rows.attrs["warnings"] if "The data disagree" in each]


@pytest.mark.slow
def test_a_few_large_places_of_which_one_stands_apart_are_sampled_cleanly():
    data = mortality.read(CASES / "area_missing_last_year.csv", pool="area", period="year")
    assert mortality.fit(data, progress=False).diagnostics.ok
