"""Covariates, neighbours and maps: the joins, and what the models make of them."""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, mortality, nsum, nuptiality, recapture
from uncounted.areas import smooth_patterns
from uncounted.tables import collect_notes, example_path
from uncounted.tables.names import Join

POOL = {"pool": ["district", "sex"]}


@pytest.fixture
def table(deaths):
    return deaths.drop(columns="expected")


def poverty(data):
    return data.strata.areas.covariates["poverty"].of(data.strata.by_column)


def test_a_planted_effect_is_found_and_the_error_falls(deaths, table, data, fit):
    """The fit without covariates stands beside the other, and keeps its own tables."""
    plain = mortality.fit(mortality.read(table, **POOL), sampler="laplace", name="plain")
    rows = mortality.compare(data, fit, plain)
    effect = rows.query("quantity == 'effect'").set_index("index")
    assert effect.at["poverty", "lower"] < 0.1 < effect.at["poverty", "upper"] < 0.16
    assert effect.at["poverty: gap", "lower"] < 0 < effect.at["poverty: gap", "upper"]

    exact = mortality.read(table.assign(deaths=deaths["expected"]), **POOL)
    truth = mortality.classical.raw.by_stratum(exact, 0.95)[:72, -1, 0, 0]
    e = rows.query("quantity == 'e' and index == 0").groupby("method")["estimate"]
    errors = e.apply(lambda found: np.sqrt(np.mean((found[:72] - truth) ** 2)))
    assert errors["pooled"] < 0.7 * errors["plain"] < 0.7 * errors["observed"]
    alone = mortality.compare(plain.data, plain, fit).query("quantity == 'e' and index == 0")
    np.testing.assert_array_equal(
        alone.query("method == 'pooled'")["estimate"], e.get_group("pooled")
    )


def test_a_covariate_reads_alike_from_either_file(table, facts, data, write):
    inside = mortality.read(
        table.merge(facts[["district", "poverty"]]), **POOL, covariate="poverty"
    )
    np.testing.assert_array_equal(inside.deaths, data.deaths)
    np.testing.assert_array_equal(poverty(inside), poverty(data))

    typed = facts.assign(district=" " + facts["district"].str.lower())[::-1]
    text = typed.rename(columns={"district": "Name"}).to_csv(index=False, sep=";", decimal=",")
    outside = mortality.read(table, **POOL, areas=write(text), covariate="Poverty")
    np.testing.assert_array_equal(poverty(outside), poverty(data))

    people = table.drop(columns="deaths").merge(facts[["district", "poverty"]])
    two = mortality.read(
        table.drop(columns="exposure"), exposure=people, **POOL, covariate="poverty"
    )
    np.testing.assert_array_equal(poverty(two), poverty(data))


def test_a_covariate_may_differ_by_sex_and_be_blank(table, facts):
    both = pd.concat([facts.assign(sex="female"), facts.assign(sex="male", poverty=facts["row"])])
    both.iloc[0, 1] = np.nan
    found = poverty(mortality.read(table, **POOL, areas=both, covariate="poverty"))
    np.testing.assert_array_equal(found[:4], [np.nan, 0, facts["poverty"][1], 0])


def test_a_covariate_may_be_in_per_cent_and_by_more_years_than_places():
    table = pd.read_csv(example_path("denmark_deaths.csv")).rename(columns={"sex": "place"})
    table["place"] = table["place"].map({"female": "Ayr", "male": "Ely"})
    areas = (
        table[["place", "year"]].drop_duplicates().assign(poverty=[f"{n}.5%" for n in range(10)])
    )
    with collect_notes() as notes:
        data = mortality.read(
            table, pool="place", period="year", areas=areas[:-1], covariate="poverty"
        )
    np.testing.assert_array_equal(poverty(data), [*np.arange(9) + 0.5, np.nan])
    assert any("no row for Ely in 2012" in note for note in notes)


def test_a_column_of_strata_may_come_from_the_areas(cli_json, table, facts, write):
    files = write(table.to_csv(index=False)), "--areas", write(facts.to_csv(index=False), "a.csv")
    rows = cli_json("mortality", *files, "--pool", "district", "--pool", "row", "--model", "none")
    assert {"row": "5"} in [row["stratum"] for row in rows["estimates"]]
    with pytest.raises(InputError, match=r"lacks 1 of the 36.*'D01'"):
        mortality.read(table, pool=["district", "row"], areas=facts[1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: pd.concat([f, f[:1].assign(poverty=1)]), "an earlier row has this place"),
        (lambda f: f.assign(poverty=3), "does not differ"),
        (lambda f: f.assign(poverty="high"), "expected a number"),
        (lambda f: f.drop(columns="poverty"), "no column 'poverty'"),
        (lambda f: f.assign(district=f["district"] + "x"), "No column of"),
    ],
)
def test_areas_that_cannot_serve_are_refused(table, facts, change, message):
    with pytest.raises(InputError, match=message):
        mortality.read(table, **POOL, areas=change(facts), covariate="poverty")


def test_a_covariate_must_describe_pooled_strata(table, facts):
    with pytest.raises(InputError, match="differs among the rows of one stratum"):
        mortality.read(table, pool="sex", areas=facts, covariate="poverty")
    with pytest.raises(InputError, match="--pool"):
        mortality.read(table, areas=facts, covariate="poverty")


def test_a_covariate_of_zeros_and_ones_is_no_list():
    table = pd.read_csv(example_path("simulated_lists.csv"))
    plain = recapture.read(table, pool=["region", "age"])
    table["rural"] = (table["region"] == "hills").astype(int)
    data = recapture.read(table, pool=["region", "age"], covariate="rural")
    assert (data.names, data.seen) == (plain.names, plain.seen)
    assert data.strata.areas.covariates["rural"].columns == ["region"]


@pytest.mark.thorough
def test_earlier_marriage_in_poorer_regions_is_found():
    rng, poverty = np.random.default_rng(0), np.linspace(-1.6, 1.6, 16)
    region, age = np.repeat(range(16), 200), rng.integers(20, 50, 3200)
    chance = 1 / (1 + np.exp(2 - 0.4 * poverty / poverty.std()))
    married = 14 + rng.geometric(chance[region])
    women = pd.DataFrame({"region": region, "age": age, "poverty": poverty[region]})
    women["age_at_marriage"] = np.where(married <= age, married, np.nan)
    data = nuptiality.read(women, pool="region", covariate="poverty")
    rows = nuptiality.compare(data, nuptiality.fit(data, progress=False))
    (effect,) = rows.query("quantity == 'effect'").itertuples()
    assert 0.2 < effect.lower < 0.4 < effect.upper < 0.6


def test_a_survey_takes_a_covariate_from_its_own_rows():
    rng = np.random.default_rng(0)
    survey = pd.DataFrame(rng.poisson(3, (60, 4)), columns=[*"abch"]).assign(region=[*"nse"] * 20)
    survey["ports"] = survey["region"].map({"n": 1, "s": 5, "e": 2})
    sizes, people = {"a": 3000, "b": 3000, "c": 3000, "h": None}, dict.fromkeys("nse", 100_000)
    data = nsum.read(survey, groups=sizes, population=people, pool="region", covariate="ports")
    assert data.strata.areas.covariates["ports"].of(data.strata.by_column).tolist() == [2, 1, 5]


def test_the_patterns_are_an_intrinsic_autoregression():
    """Two chains, whose precision is known."""
    pairs = np.array([[*"ab"], [*"bc"], [*"cd"], [*"ef"], [*"fe"]])
    precision = (
        np.diag([1.0, 2, 2, 1, 1, 1]) - np.diag([1, 1, 1, 0, 1], 1) - np.diag([1, 1, 1, 0, 1], -1)
    )
    covariance, patterns = np.linalg.pinv(precision), np.array(smooth_patterns("x", pairs).values)
    np.testing.assert_allclose(
        patterns @ patterns.T, covariance / covariance.diagonal().mean(), atol=1e-4
    )


@pytest.mark.parametrize("name", ["pairs", "grid.shp", "grid.gpkg", "grid.zip"])
def test_neighbours_are_the_same_from_pairs_and_from_any_boundaries(
    table, facts, data, grid, tmp_path, name
):
    if name == "pairs":
        pairs = facts.merge(facts, "cross").query(
            "abs(row_x - row_y) < 2 and abs(column_x - column_y) < 2"
        )
        source = pairs[["district_x", "district_y"]].assign(length=1.5)
    elif name == "grid.zip":
        (folder := tmp_path / "packed" / "shapes").mkdir(parents=True)
        geopandas.read_file(grid).to_file(folder / "grid.shp")
        source = shutil.make_archive(tmp_path / "grid", "zip", folder.parent)
    else:
        geopandas.read_file(grid).to_crs(3857).to_file(source := tmp_path / name)
    patterns = mortality.read(table, **POOL, neighbours=source).strata.areas.patterns
    assert patterns == data.strata.areas.patterns


def test_names_that_do_not_join_are_listed_with_the_nearest():
    ours = ["Håbo", "Habo", "St. Helens", "Rhondda Cynon Taff", "01", "Oslo"]
    join = Join.of("area", ours, "NAME", ["Habo", "St Helens", "Rhondda Cynon Taf", "1"], "a.shp")
    assert join.found == {"Habo": "Habo", "St. Helens": "St Helens", "01": "1"}
    (said,) = join.warnings("so")
    assert said.endswith("'Rhondda Cynon Taff' (nearest: 'Rhondda Cynon Taf'), 'Håbo', 'Oslo'.")


def test_a_map_colours_each_place_by_its_own_estimate(data, fit, grid):
    outlines = geopandas.read_file(grid)[::-1].replace("D07", "D07 East")
    analysis = mortality.analyse(data, fit, map=outlines)
    assert any("'D07' (nearest: 'D07 East')" in warning for warning in analysis.warnings)
    drawn = {picture.name: picture for picture in analysis.pictures}
    assert "map_probability" in drawn
    shapes = drawn["map"].draw().axes[1].collections[0]
    corners = np.array([path.vertices.min(axis=0) for path in shapes.get_paths()]).round()
    names = [f"D{6 * y + x + 1:02.0f}" for x, y in corners]
    e = analysis.summary.set_index(analysis.summary["stratum"].map(str))["e0_bayesian"]
    men = e[[str({"district": name, "sex": "male"}) for name in names]]
    brightness = shapes.get_facecolors()[:, :3] @ [0.2, 0.7, 0.1]
    assert len(names) == 35 and np.corrcoef(men, brightness)[0, 1] > 0.98


def test_boundaries_that_cannot_serve_are_refused_before_sampling(cli, table, write):
    file, point = write(table.to_csv(index=False)), '{"type": "Point", "coordinates": [0, 0]}'
    for content, message in ((point, "no polygons"), ("{", "Cannot read the boundaries")):
        result = cli("mortality", file, "--pool", "district", "--map", write(content, "a.geojson"))
        assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_reference_boundaries_lack_only_a_merged_district(reference, england):
    with collect_notes() as notes:
        path = reference / "mortality" / "great_britain_districts.topojson"
        mortality.read(england, pool=["area", "sex"], neighbours=path)
    assert any("lacks 1 of the 347" in n and "(nearest: 'Cornwall')" in n for n in notes)


def test_a_fit_with_areas_opens_from_format_3():
    fit = uncounted.load(Path(__file__).parents[1] / "saved" / "format3_areas.nc")
    assert [*fit.data.strata.areas.covariates] == ["poverty"]
    again = mortality.table_draws(fit, fit.data.strata.labels[: len(fit.data.strata)])
    np.testing.assert_allclose(again["e"].sel(age=0), fit.posterior["e"], atol=0.3)
