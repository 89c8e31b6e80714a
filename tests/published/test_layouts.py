"""One known table, written out as different publishers would, must read back the same."""

import gzip
import io
import lzma
import zipfile
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, mortality, nuptiality, recapture
from uncounted.tables import collect_notes, limits, read_table
from uncounted.tables.cells import ages


def labelled(frame, form="{} years", top="100+"):
    return frame.assign(age=[top if age == 100 else form.format(age) for age in frame.age])


def grouped(frame, column, limits, form="{}-{}"):
    names = [form.format(a, b - 1) for a, b in pairwise(limits)]
    age = np.array([*names, f"{limits[-1]}+"])[np.searchsorted(limits, frame.age, "right") - 1]
    return (
        frame.assign(age=age)
        .groupby(["year", "sex", "age"], sort=False)[column]
        .sum()
        .reset_index()
    )


def across(frame, column, keys):
    rest = [key for key in ("year", "sex", "age") if key not in keys]
    return frame.pivot_table(column, rest, keys, "sum", sort=False)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("Y_LT1|Y1|Y1-4|Y_LT5|Y_GE85|Y10T14", "0,1 1,nan 1,5 0,5 85,inf 10,15"),
        ("Menores de 1 año|De 1 a 4 años|95 y más años", "0,1 1,5 95,inf"),
        ("unter 1 Jahr|1-Jährige|1 bis unter 5 Jahre|85 Jahre und mehr", "0,1 1,nan 1,5 85,inf"),
        ("Moins d'un an|de 1 à 4 ans|85 ans ou plus", "0,1 1,5 85,inf"),
        ("fino a 4 anni|5-9 anni|100 anni e più", "0,5 5,10 100,inf"),
        ("0 jaar|1 tot 5 jaar|95 jaar of ouder", "0,nan 1,5 95,inf"),
        ("0歳|5～9歳|100歳以上|85岁及以上", "0,nan 5,10 100,inf 85,inf"),
        ("0 år|100+ år|100 -", "0,nan 100,inf 100,inf"),
        ("Aged under 1|Aged 1 to 4|Aged 90+|In 1st year", "0,1 1,5 90,inf 0,1"),
        ("Age at time of death, 1 to 4 years|AGE85PLUS|05_09", "1,5 85,inf 5,10"),
        ("[0,5)|(4,9]|[15-19]|[85,Inf)", "0,5 5,10 15,20 85,inf"),
        ("0-1|1-5|5-10|10-15|15+", "0,1 1,5 5,10 10,15 15,inf"),
        ("0-1|1-4|5-9|10-14", "0,1 1,5 5,10 10,15"),
        ("0-1|2-3|4-5|6-7", "0,2 2,4 4,6 6,8"),
        ("0 a 6 dias|< 1 month|7.5|over 85", "nan,nan nan,nan nan,nan nan,nan"),
    ],
)
def test_age_labels(labels, expected):
    found = ages.intervals(labels.split("|")).values()
    assert " ".join(f"{start:g},{end:g}" for start, end in found) == expected


@pytest.mark.parametrize("keys", [["year"], ["sex"], ["year", "sex"], ["sex", "year"]])
@pytest.mark.parametrize("form", ["rows", "joined"])
def test_years_and_sexes_across_the_columns(tidy, same, write, keys, form):
    table = across(labelled(tidy), ["deaths", "exposure"], keys)
    if form == "joined":
        table.columns = ["_".join(map(str, column)) for column in table.columns]
        text = table.to_csv()
    else:
        table = table.reset_index()
        tiers = [[str(column[i]) for column in table.columns] for i in range(len(keys) + 1)]
        top = [
            title * (title != before)
            for before, title in zip(["", *tiers[0]], tiers[0], strict=False)
        ]
        text = (
            "\n".join(map(",".join, [top, *tiers[1:]]))
            + "\n"
            + table.to_csv(header=False, index=False)
        )
    path = write(text)
    same(mortality.read(path))
    same(mortality.read(path, sex="male", where={"year": 2020}), "sex == 'male' and year == 2020")
    assert len(mortality.read(path, pool="sex", period="year").strata) == 6


def eurostat(frame, column, flag):
    table = across(frame, column, ["year"]).astype(object)
    total = table.groupby("age").sum().assign(sex="total").set_index("sex", append=True)
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \t2020 \t2021 "]
    for sex, rows in pd.concat([table, total.swaplevel()]).groupby("sex"):
        rows = rows.droplevel("sex").sort_index()
        names = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
        extra = {"TOTAL": rows.sum(), "UNK": 0 * rows.sum(), "Y_GE85": rows.loc[85:].sum()}
        for age, values in sorted([*zip(names, rows.to_numpy(), strict=True), *extra.items()]):
            cells = [": ", *(f"{v} " for v in values)]
            cells[-1] += flag
            lines += [
                f"A,NR,{sex[0].upper()},{age},{geo}\t" + "\t".join(cells) for geo in ("AA", "BB")
            ]
    return gzip.compress("\n".join(lines).encode())


def test_eurostat_files(tidy, same, write):
    deaths = write(eurostat(tidy, "deaths", "p"), "demo_magec.tsv.gz")
    people = write(eurostat(tidy, "exposure", "ep"), "demo_pjan.tsv.gz")
    with collect_notes() as notes:
        first = mortality.read(deaths, exposure=people, where={"geo": "AA", "year": 2019})
    assert all(said in " ".join(notes) for said in ("flags were dropped", "turn of the year"))
    assert first.exposure.sum() == tidy.query("year < 2021").exposure.sum() / 2
    assert first.deaths.sum() == tidy.query("year == 2019").deaths.sum()
    one = mortality.read(deaths, exposure=people, sex="female", where={"geo": "BB", "year": 2021})
    same(one, "sex == 'female' and year == 2021")


def test_long_exports_with_other_titles_and_groups(tidy, same):
    deaths = grouped(tidy, "deaths", [0, 1, *range(5, 95, 5)], "{} a {} anos")
    deaths = deaths.set_axis(["Ano", "Sexo", "Faixa etária", "OBS_VALUE"], axis=1)
    deaths = deaths.replace({"female": "Fem", "male": "Masc"}).assign(DATAFLOW="a", OBS_FLAG="")
    people = grouped(tidy, "exposure", range(0, 90, 5)).assign(DATAFLOW="b")
    people = people.rename(columns={"year": "TIME_PERIOD", "sex": "Gender", "exposure": "VALUE"})
    with collect_notes() as notes:
        data = mortality.read(deaths, exposure=people.replace({"female": "women", "male": "men"}))
    same(data)
    assert data.starts.tolist() == [*range(0, 90, 5)]
    assert "both were summed to 0-4, 85+" in " ".join(notes)
    same(mortality.read(deaths, exposure=people, where={"sex": "women"}), "sex == 'female'")


def test_ages_across_the_columns_and_a_row_a_death(tidy, same, write):
    people = across(labelled(tidy, "{}"), "exposure", ["age"])
    people.insert(0, "All ages", people.sum(axis=1))
    rows = tidy.loc[tidy.index.repeat(tidy.deaths)].sample(frac=1, random_state=0)
    rng = np.random.default_rng(0)
    records = pd.DataFrame(
        {
            "id": range(len(rows)),
            "date of death": [f"{year}-{rng.integers(1, 13):02}-15" for year in rows.year],
            "sex": rows.sex.str[0].str.upper().to_numpy(),
            "age": rows.age.to_numpy() + rng.integers(10, size=len(rows)) / 10,
        }
    )
    path = write("Mid-year population\n" + people.to_csv())
    same(mortality.read(records, exposure=path))
    same(mortality.read(records, exposure=path, where={"year": 2019}), "year == 2019")


def test_labels_written_once_and_a_measure_in_rows(tidy, same, write):
    long = labelled(tidy).melt(["year", "sex", "age"], var_name="item", value_name="Value")
    long = long.replace({"deaths": "Number of deaths", "exposure": "Mean population"})
    long["sex"] = long["sex"].where(long.index % 101 == 0, "")
    same(mortality.read(write(long.to_csv(index=False)), sex="male"), "sex == 'male'")


def test_what_did_not_join_is_said(tidy, same):
    table = labelled(tidy)
    deaths, people = table.drop(columns="exposure"), table.drop(columns="deaths")
    with collect_notes() as notes:
        same(mortality.read(deaths, exposure=people.query("year < 2021")), "year < 2021")
    lost = tidy.query("year == 2021").deaths.sum()
    assert f"left out year 2021 and sex female, male, with {lost:,} in all" in " ".join(notes)


@pytest.mark.parametrize(
    ("deaths", "people", "options", "said"),
    [
        ("year == 2019", "year == 2020", {}, "Nothing joins"),
        ("sex == 'male'", "sex == 'female'", {}, "Nothing joins"),
        ("year > 0", "age != '40 years'", {}, "no exposure"),
        ("age != '70 years'", "year > 0", {}, "lacks a row at age 70"),
        ("year > 0", "year > 0", {"where": {"area": "x"}}, "Neither file has"),
    ],
)
def test_files_that_do_not_fit_together(tidy, deaths, people, options, said):
    table = labelled(tidy.assign(deaths=tidy.deaths.mask(tidy.age == 5, 0)))
    with pytest.raises(InputError, match=said):
        mortality.read(
            table.query(deaths).drop(columns="exposure"),
            exposure=table.query(people).drop(columns="deaths"),
            **options,
        )


def test_a_population_without_years_is_not_guessed_at(tidy, same):
    table = labelled(tidy)
    deaths = table.drop(columns="exposure")
    people = table.groupby(["sex", "age"], sort=False).exposure.sum().reset_index()
    with pytest.raises(InputError, match=r"--years each.*--years 1"):
        mortality.read(deaths, exposure=people)
    together = mortality.read(deaths, {"shared": "year"}, exposure=people)
    same(together)
    assert together.summed.years == [2019, 2020, 2021]
    each = mortality.read(deaths, {"separate": "year"}, exposure=people)
    assert each.exposure == pytest.approx(3 * together.exposure)
    with pytest.raises(InputError, match="holds only females here, and"):
        mortality.read(
            deaths, exposure=table.query("sex == 'male'")[["year", "age", "exposure"]], sex="female"
        )


def test_unknown_ages_are_spread_within_their_own_part(tidy):
    unknown = pd.DataFrame([[2019, "male", "Not stated", 0, 90]], columns=tidy.columns)
    table = pd.concat([labelled(tidy), unknown], ignore_index=True)
    before, after = (mortality.read(t, pool="sex", period="year") for t in (labelled(tidy), table))
    row = after.strata.names.index("sex=male; year=2019")
    assert after.deaths[row] == pytest.approx(
        before.deaths[row] * (1 + 90 / before.deaths[row].sum())
    )
    assert np.delete(after.deaths - before.deaths, row, axis=0) == pytest.approx(0)


def test_a_subtotal_that_does_not_add_up_is_refused(tidy, same):
    table = labelled(tidy.query("year == 2019 and sex == 'male'"))
    sums = table.iloc[20:30][["exposure", "deaths"]].sum()
    table.loc[999] = [2019, "male", "20-29", *sums]
    same(mortality.read(table), "year == 2019 and sex == 'male'")
    table.loc[999, "exposure"] //= 2
    with pytest.raises(InputError, match="overlaps"):
        mortality.read(table)


def test_a0_of_both_sexes_is_weighted_by_deaths(tidy):
    table = labelled(tidy.query("year == 2019"))
    table.loc[table.age == "0 years", ["deaths", "exposure"]] = [[10, 1000], [30, 1000]]
    female, male = 0.053 + 2.8 * 0.01, 0.045 + 2.684 * 0.03
    assert mortality.read(table, a0="coale-demeny").a[0] == pytest.approx((female + 3 * male) / 4)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, lzma.compress, lambda b: zipped(t=b, t_MetaData="")]
)
def test_compressed_files(write, monkeypatch, pack):
    packed = pack(b"a,b\n" + b"1,2\n" * 1000)
    assert read_table(write(packed)).frame.shape == (1000, 2)
    with pytest.raises(InputError, match="damaged"):
        read_table(write(packed[:-12]))
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, holds more"):
        read_table(write(packed))


def test_a_zip_of_several_tables_is_refused(write):
    with pytest.raises(InputError, match="holds 2 files: a, b"):
        read_table(write(zipped(a="x,y\n1,2", b="x,y\n3,4")))


def test_text_parted_by_spaces(write):
    named = read_table(write('"age" "deaths"\n"1" "5 to 9" 3\n"2" "10 to 14" 4\n"3" "15+" 4\n'))
    assert named.frame.iloc[0].tolist() == ["1", "5 to 9", "3"]
    assert named.columns[1:] == ["age", "deaths"]
    assert read_table(write("a b\n1,5 2,5\n3,5 4,5\n5,5 1,5\n")).numbers("b")[0] == 2.5
    assert read_table(write("full name\nAnn Lee\nBo Dean\nCy Young\n")).columns == ["full name"]
    with pytest.raises(InputError, match="row 5: found 2 values parted by spaces"):
        read_table(write("a b c\n1 2 3\n1 2 3\n1 2 3\n1 3\n1 2 3\n"))


def test_marks_groups_and_lost_zeros(write):
    groups = write(
        "/* two groups;\n males first */\n110 3 1;\n011 2 0; /* x */ 101 4 5;\n100 9 9;\n"
    )
    with pytest.raises(InputError, match="--column count=group_1 --column count=group_2"):
        recapture.read(groups)
    assert recapture.read(groups, {"count": "group_*"}, where={"group": "group_2"}).seen == 15
    typed = recapture.read(pd.DataFrame({"ch": [110, 11, 101, 1], "freq": [3, 2, 4, 9]}))
    assert typed.overlap.sizes.tolist() == [7, 5, 15]
    with pytest.raises(InputError, match="another method"):
        recapture.read(write("/* states */\nA0B 1;\n0BB 2;\n"))


def test_a_row_for_each_person_and_list():
    rows = [(1, "a", "x"), (1, "b", "y"), (1, "c", "y"), (2, "a", "x"), (3, "b", ""), (3, "a", "x")]
    long = pd.DataFrame([*rows, (4, "c", "y"), (4, "c", "y")], columns=["id", "source", "area"])
    with collect_notes() as notes:
        data = recapture.read(long, pool="area")
    assert np.bincount(data.stratum, data.counts).tolist() == [2, 2]
    assert all(
        said in " ".join(notes) for said in ("1 of them repeat", "1 people disagree on area")
    )


def test_statuses_that_overlap_or_are_not_known():
    single = np.array([960, 640, 250, 90, 50, 40, 35])
    census = pd.DataFrame({"age": [f"{a}-{a + 4}" for a in range(15, 50, 5)], "single": single})
    statuses = {
        "Never married": single,
        "Ever married": 1000 - single,
        "Widowed": 5,
        "Not stated": 7,
    }
    long = census[["age"]].assign(**statuses).melt("age", var_name="Marital status")
    expected = nuptiality.read(census.assign(total=1000))
    for table in (long, long.assign(Female=long.value, Male=1).drop(columns="value")):
        found = nuptiality.read(table, where={"sex": "female"} if "Male" in table else None)
        assert found.to_dataset().equals(expected.to_dataset())


def test_a_source_typed_in_another_form_is_no_new_list():
    rows = [
        (n, source) for n in range(60) for k, source in enumerate(["ngo", "police"]) if n % 3 != k
    ]
    clean = pd.DataFrame(rows, columns=["id", "source"])
    expected = recapture.read(clean).overlap.sizes.tolist()
    for form in ("NGO", "ngo.", "ｎｇｏ", "N.G.O."):
        typed = clean.assign(source=clean["source"].mask(clean.index == 2, form))
        assert recapture.read(typed).overlap.sizes.tolist() == expected
    with pytest.warns(UncountedWarning, match="another list mistyped"):
        recapture.read(clean.assign(source=clean["source"].mask(clean.index == 2, "nog")))


def test_ids_that_may_be_one_typed_in_two_ways():
    rows = [(f"P{n:03}", s) for n in range(60) for k, s in enumerate("ab") if n % 3 != k]
    clean = pd.DataFrame(rows, columns=["id", "source"])
    for form, expected in (("P002", False), ("p002", True), ("P2", True), ("P 002", True)):
        with collect_notes() as notes:
            data = recapture.read(clean.assign(id=clean["id"].mask(clean.index == 2, form)))
        assert (data.seen, "differs only in case" in " ".join(notes)) == (60, expected)
    with collect_notes() as notes:
        data = recapture.read(pd.concat([clean, clean.assign(id=clean["id"].str.lower())]))
    assert (data.seen, "write their IDs alike" in " ".join(notes)) == (120, True)


def test_a_date_for_each_list_that_saw_the_person():
    on = np.random.default_rng(0).random((300, 3)) < 0.6
    marks = pd.DataFrame(on[on.any(axis=1)].astype(int), columns=["clinic", "lab", "registry"])
    days = [f"2020-03-{1 + n % 28:02}" for n in marks.index]
    dated = marks.apply(lambda column: np.where(column, days, ""))
    found = recapture.read(dated, {"list": [*marks]})
    assert found.to_dataset().equals(recapture.read(marks).to_dataset())
    marks.loc[999] = [7, 8, 9]
    with pytest.raises(InputError, match="found '7', expected 0 or 1"):
        recapture.read(marks)


def test_a_row_for_every_list_with_a_flag_and_ids_that_start_again():
    on = np.random.default_rng(0).random((200, 3)) < 0.6
    wide = pd.DataFrame(on[on.any(axis=1)].astype(int), columns=["a", "b", "c"])
    expected = recapture.read(wide).to_dataset()
    long = wide.reset_index(names="id").melt("id", var_name="source", value_name="found")
    assert recapture.read(long).to_dataset().equals(expected)
    long = long.query("found == 1").drop(columns="found")
    again = long.assign(area=np.where(long["id"] % 2, "north", "south"), id=long["id"] // 2)
    assert recapture.read(again, pool="area").whole.to_dataset().equals(expected)


def test_month_codes_stand_for_ages():
    women = pd.DataFrame({"age": np.arange(300) % 30 + 20})
    women["age_at_marriage"] = (15 + women.index % 13).where(women.index % 7 > 0)
    women = women.query("not age_at_marriage > age")
    born = 1400 - 12 * women.age - women.index % 12
    months = pd.DataFrame({"b": born, "i": 1400, "m": born + 12 * women.age_at_marriage})
    roles = {"birth_month": "b", "interview_month": "i", "marriage_month": "m"}
    assert nuptiality.read(months, roles).to_dataset().equals(nuptiality.read(women).to_dataset())
