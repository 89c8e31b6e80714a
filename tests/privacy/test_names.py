"""No result names a person, or repeats a title, a footnote or a remark."""

import base64
import csv
import re
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, cousins, link, mortality, recapture
from uncounted.tables import example_path

CASES = Path(__file__).parents[1] / "cases" / "privacy"
NONE = ("--model", "none")
STARTS = np.array([0, 1, *range(5, 90, 5)])
AGES = np.array(["0", "1-4", *(f"{a}-{a + 4}" for a in STARTS[2:-1]), "85+"])
RATES = 3e-4 + 4e-5 * np.exp(0.095 * STARTS)


def words_of(svg):
    return " ".join(re.findall("<!--.*?-->|<text.*?</text>", svg))


def everything_in(folder):
    """Each file's name and text, with that of its pictures and of a netCDF file's insides."""
    texts = []
    for path in (path for path in folder.rglob("*") if path.is_file()):
        texts.append(str(path.relative_to(folder)))
        if path.suffix == ".xlsx":
            book = openpyxl.load_workbook(path)
            texts += [str(row) for sheet in book for row in sheet.iter_rows(values_only=True)]
        elif path.suffix == ".svg":
            texts.append(words_of(path.read_text(encoding="utf-8")))
        elif path.suffix not in (".nc", ".png"):
            text = path.read_text(encoding="utf-8")
            texts.append(re.sub(r"base64,[^\"]+", "", text))
            for kind, content in re.findall(r"(\w+);base64,([^\"]+)", text):
                inside = base64.b64decode(content).decode()
                texts.append(inside if kind == "csv" else words_of(inside))
        if path.suffix != ".nc":
            continue
        with h5py.File(path) as file:
            nodes = [file]
            file.visititems(lambda _, node, nodes=nodes: nodes.append(node))
            for node in nodes:
                texts += [node.name, *map(str, node.attrs.values())]
                if isinstance(node, h5py.Dataset) and node.dtype.kind != "f":
                    texts.append(str(np.unique(node[()]).tolist()))
    return "\n".join(texts)


def marked(text):
    """Digits that follow a decimal point are an estimate's."""
    return re.findall(r"(?i).{0,60}(?:quux|(?<![\d.])7700\d{5}(?!\d)).{0,20}", text)


def identifiers(rng, rows):
    """In the forms that registers have. Some recur, and some are mostly blank."""
    number = rng.permutation(rows)
    forms = [
        [f"Zelda{n} Quux" for n in number],
        [f"Zéldà{n // 2} Quux" for n in number],
        [f"Quux{'abcdefg'[n % 7]}" for n in number],
        [str(770_000_000 + n) for n in number],
        [f"QUUX-{n:05}" for n in number],
        ["" if n % 9 else f"seen with Mrs Quux on visit {n}" for n in number],
    ]
    return forms[rng.integers(len(forms))]


def people_on_lists(rng, folder):
    on = rng.random((300, 3)) < 0.6
    frame = pd.DataFrame(on[on.any(axis=1)].astype(int), columns=["clinic", "police", "shelter"])
    named = [f"--column=list={column}" for column in frame]
    return "recapture", frame, named if rng.random() < 0.5 else []


def counts_on_lists(rng, folder):
    tables = [recapture.simulate.lists(900, [0.5] * 3, seed=n).to_frame() for n in range(6)]
    frame = pd.concat(table.assign(year=2010 + n) for n, table in enumerate(tables))
    return "recapture", frame, [f"--column=list={column}" for column in frame.columns[:3]]


def register_of_deaths(rng, folder):
    pd.DataFrame({"age": AGES, "population": 2000}).to_csv(folder / "people.csv", index=False)
    frame = pd.DataFrame({"age": AGES.repeat(1 + rng.poisson(2000 * RATES))})
    frame = frame.assign(deaths=1) if rng.random() < 0.7 else frame
    return "mortality", frame, ["--exposure", folder / "people.csv"]


def table_of_deaths(rng, folder):
    frame = pd.DataFrame({"year": np.repeat([2018, 2019, 2020], 19), "age": np.tile(AGES, 3)})
    frame["exposure"] = rng.integers(5000, 9000, len(frame))
    return "mortality", frame.assign(deaths=rng.poisson(frame["exposure"] * np.tile(RATES, 3))), []


def survey_of_networks(rng, folder):
    groups = ["--groups", example_path("simulated_nsum_groups.csv"), "--population", 2331203]
    return "nsum", pd.read_csv(example_path("simulated_nsum_survey.csv")), groups


def register_of_couples(rng, folder):
    names = rng.choice(["Ali", "Omar", "Musa", "Isa", "Said"], (600, 2)).astype(object)
    names[:60, 1] = names[:60, 0]
    names[0], names[1], names[2, 0] = "Quuxley", ("Al-Quux", "al quux"), "Quuxby"
    return "cousins", pd.DataFrame(names, columns=["groom_grandfather", "bride_grandfather"]), []


def survey_of_women(rng, folder):
    age, wed = rng.integers(30, 40, 400), (13 + rng.gamma(4, 2.2, 400)).astype(int)
    frame = pd.DataFrame({"age": age, "age_at_marriage": np.where(wed <= age, wed, None)})
    return "nuptiality", frame, []


def planted(make, seed, tmp_path):
    """A command whose input has the marker wherever a file could name someone."""
    rng = np.random.default_rng([zlib.crc32(make.__name__.encode()), seed])
    (folder := tmp_path / f"Quux {seed}").mkdir()
    problem, frame, options = make(rng, folder)
    titles = ["name", "who", "national_id", "x7", "district", "code", "nombre", "שם", "remarks"]
    for title in rng.choice(titles, 2, replace=False):
        frame.insert(rng.integers(frame.shape[1] + 1), title, identifiers(rng, len(frame)))
    if seed % 3 == 2:
        frame = pd.concat([frame.assign(part="north"), frame.assign(part="south")])
        options = [*options, "--by", "part"]
    footnotes = ["Note: Ms Quux asked to be removed.", "* Checked by Dr Quux", "Source: Quux"]
    rows = [
        ["Exported for Yorick Quux"],
        [*frame.columns],
        *frame.astype(object).where(frame.notna(), "").to_numpy().tolist(),
        [],
        [str(rng.choice(footnotes))],
    ]
    if seed % 4 == 3:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path := folder / "input.xlsx")
    else:
        encoding = "cp1252" if seed % 4 == 1 and "שם" not in frame else "utf-8"
        with (path := folder / "input.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file).writerows(rows)
    return [problem, path, *options]


INPUTS = [
    people_on_lists,
    counts_on_lists,
    register_of_deaths,
    table_of_deaths,
    survey_of_networks,
    register_of_couples,
    survey_of_women,
]


@pytest.mark.parametrize("make", INPUTS)
def test_a_planted_marker_is_in_no_output(cli, tmp_path, make):
    answered = 0
    for seed in range(6):
        result = cli(*planted(make, seed, tmp_path), *NONE, "--out", out := tmp_path / str(seed))
        said = (result.stdout + result.stderr).replace(str(tmp_path / f"Quux {seed}"), "")
        assert marked(said + everything_in(out)) == [], seed
        answered += (out / "report.html").exists()
    assert answered > 1  # Others are refused, as when names would be taken for a list.


@pytest.mark.thorough
@pytest.mark.parametrize("make", INPUTS)
def test_a_planted_marker_is_in_no_saved_fit(cli, tmp_path, make):
    for seed in range(6):
        command = planted(make, seed, tmp_path)
        cli(*command, "--draws", 50, "--tune", 100, "--chains", 2, "--out", out := tmp_path / "out")
        if fits := [*out.glob("*.nc")]:
            break
    assert marked(everything_in(out)) == []
    holds_records = make in (survey_of_networks, survey_of_women)
    usual = (out / "report.html").stat().st_mode
    assert fits[0].stat().st_mode == (usual & ~0o077 if holds_records else usual)


def test_the_search_sees_inside_a_fit_and_a_picture(cli, write, tmp_path):
    cli("recapture", write("Quux,b,count\n1,1,20\n1,0,30\n0,1,40\n"), "--out", tmp_path / "out")
    for name in ("dirichlet.nc", "report.html"):
        (alone := tmp_path / name).mkdir()
        (tmp_path / "out" / name).rename(alone / name)
        assert marked(everything_in(alone))
    assert any("<!--" in found or "</text" in found for found in marked(everything_in(alone)))


def test_a_registers_names_are_counted_and_not_kept(cli, tmp_path):
    deaths, people = CASES / "register_named.csv", CASES / "reg_pop.csv"
    fitted = ["--sampler", "laplace", "--out", tmp_path]
    result = cli("mortality", deaths, "--exposure", people, *fitted)
    assert "Summed over name (1,130 values)." in result.stdout
    assert marked(result.output + everything_in(tmp_path)) == []
    assert uncounted.load(tmp_path / "change-point.nc").data.summed.over == {"name": 1130}


@pytest.mark.parametrize(
    ("name", "place"),
    [("named_people.csv", "column 'national_id': row "), ("named_title_foot.csv", "row 1 above")],
)
def test_a_warning_gives_the_place_and_not_the_person(cli, cli_json, tmp_path, name, place):
    output = cli_json("recapture", CASES / name, "--out", tmp_path)
    warnings = " ".join(output["notes"] + output["warnings"])
    assert place in warnings
    assert not re.search(
        "Zelda|Quux|77000000|Yorick|Plume", warnings + everything_in(tmp_path).replace(".77", "")
    )


def test_a_rare_name_is_pooled_with_the_others(cli, tmp_path):
    cli("cousins", CASES / "cousins_rare_name.csv", *NONE, "--out", tmp_path)
    assert marked(everything_in(tmp_path)) == []
    rows = pd.read_csv(tmp_path / "estimates.csv").query("method == 'closed-form'")
    by_name = rows.query("quantity == 'cousin_couples_by_name'").set_index("index")["estimate"]
    assert {"(rare names)", "Barak"} <= set(by_name.index)
    total = rows.query("quantity == 'cousin_couples'")["estimate"].item()
    assert by_name.sum() == pytest.approx(total)
    data = cousins.read(CASES / "cousins_rare_name.csv")
    assert marked(str(data.to_dataset().attrs)) == []


def test_people_followed_over_the_ages_are_not_named():
    """Each ID has many rows, as a district has."""
    rng, rows = np.random.default_rng(0), []
    for person in range(300):
        last = min(rng.geometric(0.1) + 4, 18)
        rows += [
            (f"Quux{person}", AGES[i], int(i == last), rng.uniform(1, 5)) for i in range(last + 1)
        ]
    data = mortality.read(pd.DataFrame(rows, columns=["code", "age", "deaths", "exposure"]))
    assert data.summed.over == {"code": 300}
    assert marked(str(data.to_dataset().attrs)) == []


def test_years_are_still_given_beside_an_unknown_one():
    table = pd.read_csv(example_path("denmark_deaths.csv"), dtype={"year": str})
    data = mortality.read(table.replace({"2012": "Not stated"}), sex="female")
    assert data.summed.years == [2008, 2009, 2010, 2011]


def test_a_column_that_was_not_asked_for_is_only_counted():
    """Two clerks cannot be told from two districts."""
    table = pd.read_csv(example_path("simulated_districts.csv")).query("district < 'D03'")
    table = table.replace({"D01": "Ann Quux", "D02": "Bo Quux"})[1:]
    data = mortality.read(table)
    assert data.summed.over == {"district": 2, "sex": ["female", "male"]}
    assert marked(str(data.to_dataset().attrs)) == []
    assert mortality.read(table, pool="district").strata.levels == (("Ann Quux", "Bo Quux"),)


@pytest.mark.parametrize(
    "last", ["Compiled by:,Ann Quux", "\nChecked by Ann Quux,", "999,Ann Quux"]
)
def test_a_stray_source_does_not_name_a_list(cli, write, tmp_path, last):
    rows = "".join(f"{n},clinic\n{n + 30},police\n" for n in range(50))
    file = write(f"person,source\n{rows}{last}\n")
    result = cli("recapture", file, *NONE, "--out", tmp_path / "out")
    assert (result.exit_code, marked(result.output + everything_in(tmp_path / "out"))) == (0, [])


@pytest.mark.parametrize("cell", ["ask Quux", "-770000001"])
def test_a_stratum_that_fails_is_named_and_its_stray_cell_is_not(cli, write, tmp_path, cell):
    rows = "".join(f"{part},1,1,20\n{part},1,0,30\n{part},0,1,40\n" for part in ("north", "south"))
    file = write("part,a,b,count\n" + rows + f"south,0,1,{cell}\n")
    result = cli("recapture", file, "--by", "part", *NONE, "--out", tmp_path / "out")
    report = everything_in(tmp_path / "out")
    assert (result.exit_code, marked(report)) == (3, [])
    assert "part=south: input.csv, row 8, column &#39;count&#39;" in report


def test_a_signature_under_the_table_is_no_stratum(cli, write, tmp_path):
    rows = "".join(f"{part},1,1,20\n{part},1,0,30\n{part},0,1,40\n" for part in ("north", "south"))
    file = write("part,a,b,count\n" + rows + "\nAnn Quux (registrar),,,\n")
    result = cli("recapture", file, "--by", "part", *NONE, "--out", tmp_path / "out")
    assert (result.exit_code, marked(everything_in(tmp_path / "out"))) == (0, [])


def test_link_gives_the_rows_of_ids_that_match_no_one():
    first, second = link.simulate.lists(60, (0.8, 0.8), seed=1)
    first, second = (f.assign(number=770_000_000 + np.arange(len(f))) for f in (first, second[:-9]))
    notes = " ".join(link.read([first, second], ["surname"], ["number"]).notes)
    assert ("the values in rows" in notes, marked(notes)) == (True, [])


def test_a_value_that_is_not_there_does_not_list_the_people():
    with pytest.raises(InputError, match=r"has no row whose name is 'Ann'\.$"):
        recapture.read(CASES / "named_people.csv", where={"name": "Ann"})
