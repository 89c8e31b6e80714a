"""Each problem's input, saved in the forms that people have, reads as the clean file does.

A new input is one more entry in CASES.
"""

import csv
import datetime
import io
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from uncounted import InputError, cousins, mortality, nsum, nuptiality, read_table, recapture

SEEDS = 6
NAMES = {
    "cp1252": ["José", "Müller", "François", "Søren"],
    "cp1255": ["אברהם", "יצחק", "שלמה", "בנימין"],
    "cp1256": ["محمد", "عبدالله", "پرويز", "حسين"],
}
EVERY_NAME = [name for names in NAMES.values() for name in names]


@dataclass(frozen=True)
class Case:
    clean: Callable[[np.random.Generator, list[str]], pd.DataFrame]
    """Makes the input from a generator and four names in one script. NaN is a blank cell."""
    read: Callable
    """From a Table to the problem's input, which has ``to_dataset``."""
    summed: Sequence[str] = ()
    """The columns that a totals row adds up."""
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ages: str | None = None
    """A column of labels such as 1-4 and 85+."""
    lists: bool = False
    """Whether every column outside ``summed`` is a list's 0s and 1s."""
    coded: Sequence[str] = ()
    """Columns of numbers whose blanks a survey could write as a code."""
    ignores_ids: bool = True


def patterns(rng, names):
    data = recapture.simulate.lists(20_000, [0.5, 0.3, 0.1], seed=int(rng.integers(1000)))
    return data.to_frame().set_axis([*names[:3], "count"], axis="columns")


def people(rng, names):
    on = rng.random((50, 3)) < 0.6
    return pd.DataFrame(on[on.any(axis=1)].astype(int), columns=names[:3])


def deaths(rng, names):
    starts = np.array([0, 1, *range(5, 90, 5)])
    ages = ["0", "1-4", *(f"{a}-{a + 4}" for a in starts[2:-1]), "85+"]
    exposure = rng.uniform(500, 2e6, len(ages)).round(2)
    died = rng.poisson(exposure * 1e-4 * np.exp(0.08 * starts))
    return pd.DataFrame({"age": ages, "deaths": died, "exposure": exposure})


def rates(rng, names):
    rate = 1e-4 * np.exp(0.08 * np.arange(101)) * rng.uniform(0.9, 1.1, 101)
    return pd.DataFrame({"age": range(101), "mx": rate.round(6)})


def survey(rng, names):
    frame = pd.DataFrame(rng.poisson(3, (25, 4)), columns=["a", "b", "c", "hidden"], dtype=float)
    frame.loc[[3, 24], "b"] = frame.loc[[7, 24], "hidden"] = np.nan
    return frame.assign(weight=rng.uniform(0.5, 2, 25).round(3), town=rng.choice(names, 25))


def groups(rng, names):
    sizes = [*rng.integers(100, 900, 1), *rng.integers(1000, 90_000, 2), np.nan]
    return pd.DataFrame({"group": [*names[:3], "men who have sex with men"], "size": sizes})


def couples(rng, names):
    pairs = np.array([*names, np.nan], dtype=object)[rng.integers([[5], [4]], size=(2, 60))]
    return pd.DataFrame({"groom_grandfather": pairs[0], "bride_grandfather": pairs[1]})


def grandfathers(rng, names):
    register = cousins.simulate.register(9000, names=4, unknown=0.05, seed=rng)
    labels = dict(zip(["name1", "name2", "name3", "name4", ""], [*names, np.nan], strict=True))
    counts = cousins.simulate.counts(register)
    return counts.assign(name=counts["name"].map(labels))


def cohort(rng, names):
    single = (10_000 * np.cumprod([1, *rng.uniform(0.85, 1, 35)])).round().astype(int)
    return pd.DataFrame({"age": range(15, 51), "single": single})


def events(rng, names):
    single = cohort(rng, names)["single"].to_numpy()
    return pd.DataFrame(
        {"age": range(15, 50), "at_risk": single[:-1], "marriages": -np.diff(single)}
    )


def status(rng, names):
    total = rng.integers(500, 3_000_000, 9)
    ages = [*(f"{a}-{a + 4}" for a in range(10, 50, 5)), "50+"]
    single = rng.binomial(total, np.geomspace(0.99, 0.05, 9))
    return pd.DataFrame({"age": ages, "single": single, "total": total})


def records(rng, names):
    age, wed = rng.integers(15, 50, 60), rng.integers(14, 35, 60)
    married = np.where(wed <= age, wed, np.nan)
    return pd.DataFrame(
        {"age": age, "age_at_marriage": married, "weight": rng.uniform(0.5, 2, 60).round(3)}
    )


def read_survey(table):
    sizes = {"a": 1000, "b": 2000, "c": 3000, "hidden": None}
    return nsum.read(table, groups=sizes, population=1e6, weight="weight", cluster="town")


def read_groups(table):
    answers = {name: [1, 2, 3] for name in ["men who have sex with men", *EVERY_NAME]}
    return nsum.read(pd.DataFrame(answers), groups=table, population=1e6)


CASES = {
    "recapture-patterns": Case(
        patterns, recapture.read, ["count"], {"count": ["freq", "Frequency", "N"]}, lists=True
    ),
    "recapture-people": Case(people, recapture.read, lists=True),
    "mortality-counts": Case(
        deaths,
        mortality.read,
        ["deaths", "exposure"],
        {"age": ["Age group", "age_group"], "deaths": ["Dx"], "exposure": ["Ex", "pop"]},
        ages="age",
    ),
    "mortality-rates": Case(rates, mortality.read, synonyms={"mx": ["nMx"]}),
    "nsum-survey": Case(survey, read_survey, ["a", "b", "c", "hidden"], coded=["b", "hidden"]),
    "nsum-groups": Case(groups, read_groups, ["size"], {"group": ["name"]}),
    "cousins-couples": Case(couples, cousins.read, synonyms={"groom_grandfather": ["Husband"]}),
    "cousins-names": Case(grandfathers, cousins.read, ["grooms", "brides", "matches"]),
    "nuptiality-cohort": Case(cohort, nuptiality.read, synonyms={"single": ["Never married"]}),
    "nuptiality-events": Case(events, nuptiality.read, ["at_risk", "marriages"]),
    "nuptiality-status": Case(
        status, nuptiality.read, ["single", "total"], {"total": ["pop"]}, ages="age"
    ),
    "nuptiality-records": Case(records, nuptiality.read, synonyms={"age_at_marriage": ["agefm"]}),
}


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def reworded(frame, case, rng):
    """The same content in other words, and the options that declare its codes."""
    frame, options = frame.astype(object), {}
    if case.lists:
        yes, no = pick(rng, (1, 0), ("yes", "no"), (True, False), ("x", np.nan), ("כן", "לא"))
        for column in frame.columns.difference(case.summed):
            frame[column] = pd.Series([yes if on else no for on in frame[column]], dtype=object)
    if case.ages:
        to, over = pick(rng, ("-", "+"), (" – ", " and over"), (" to ", " years or more"))
        labels = frame[case.ages].str.replace("-", to).str.replace("+", over)
        frame[case.ages] = labels.replace("0", pick(rng, "0", "<1", "Under 1 year"))
    if case.coded and (code := pick(rng, None, 999, -9)):
        for column in case.coded:
            frame[column] = frame[column].where(frame[column].notna(), code)
        options["missing"] = dict.fromkeys(case.coded, code)
    if case.ignores_ids and rng.random() < 0.5:
        frame.insert(0, "ID", [f"P{number}" for number in rng.permutation(len(frame))])
    return frame, options


def laid_out(frame, case, rng, as_date):
    """Rows of cells, with a title, gaps, a total and a footnote, each by chance."""
    if case.ages and rng.random() < 0.6:
        made = pick(
            rng,
            {"1-4": (2024, 1, 4), "5-9": (2024, 5, 9), "10-14": (2024, 10, 14)},
            {"1-4": (2024, 4, 1), "5-9": (2024, 9, 5), "10-14": (2014, 10, 1)},
        )
        dates = {label: as_date(datetime.date(*day)) for label, day in made.items()}
        frame = frame.assign(**{case.ages: [dates.get(age, age) for age in frame[case.ages]]})
    style = pick(rng, str, str.upper, str.title, " {} ".format, "\u200f{}\u200e".format)
    header = [pick(rng, name, *case.synonyms.get(name, ())) for name in frame.columns]
    header = [name if case.lists and name in EVERY_NAME else style(name) for name in header]
    rows = [[None if pd.isna(cell) else cell for cell in row] for row in frame.to_numpy()]
    if rng.random() < 0.5:
        rows.insert(int(rng.integers(1, len(rows))), [])
    if case.summed and rng.random() < 0.5:
        answers = frame[list(case.summed)].astype(float)
        total = [round(answers[c].sum(), 2) if c in case.summed else None for c in frame.columns]
        total[total.index(None)] = pick(rng, "Total", "TOTAL:", "Grand total")
        rows.append(total)
    rows += pick(rng, [], [["Source: the registry, 2020"]], [[], ["* Figures are provisional."]])
    title = pick(rng, [], [["Table 3, by district"]], [["Report"], ["Exported:", "Monday"], []])
    margin = [None] * pick(rng, 0, 0, 1)
    return [margin + row for row in (*title, header, *rows)]


def as_text(frame, case, rng, path, page):
    delimiter, point, thousands = pick(
        rng,
        *[(",", ".", ""), (",", ".", ","), ("\t", ".", ""), ("|", ".", "'")],
        *[(";", ",", ""), (";", ",", "."), (";", ",", "\u00a0"), (",", "٫", "٬")],
    )
    digits = pick(rng, "٠١٢٣٤٥٦٧٨٩", "۰۱۲۳۴۵۶۷۸۹") if point == "٫" else "0123456789"
    forms = str.maketrans(
        {",": thousands, ".": point, **dict(zip("0123456789", digits, strict=True))}
    )

    def shown(cell):
        if cell is None or isinstance(cell, str | bool):
            return cell
        return f"{cell:,.12g}".translate(forms)

    as_date = pick(rng, str, "{:%d/%m/%Y}".format, "{:%m/%d/%y}".format)
    rows = [[*map(shown, row)] for row in laid_out(frame, case, rng, as_date)]
    width = max(map(len, rows)) + pick(rng, 0, 2)
    rows = pick(rng, rows, [row + [None] * (width - len(row)) for row in rows])
    buffer = io.StringIO()
    quoting, end = pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick(rng, "\n", "\r\n", "\r")
    csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(rows)
    try:
        encoding = pick(rng, "utf-8", "utf-8-sig", "utf-16", "utf-16-be", page, page)
        path.write_bytes(buffer.getvalue().encode(encoding))
    except UnicodeEncodeError:
        path.write_bytes(buffer.getvalue().encode(encoding := "utf-8"))
    # No detector tells a code page from a few made-up names, so it is named.
    named = page if encoding == page else None
    return {"decimal": "comma" if point == "," else "point", "encoding": named}


def as_xlsx(frame, case, rng, path, page):
    book = openpyxl.Workbook()
    for row in laid_out(frame, case, rng, lambda day: day):
        book.active.append(row)
    book.active.title = "Data"
    book.create_sheet("Empty", 0)
    book.save(path)


def as_xls(frame, case, rng, path, page):
    book = xlwt.Workbook()
    sheet, day_style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="D-MMM")
    for number, row in enumerate(laid_out(frame, case, rng, lambda day: day)):
        for column, cell in enumerate(row):
            if cell is not None:
                style = [day_style] * isinstance(cell, datetime.date)
                sheet.write(number, column, cell.item() if hasattr(cell, "item") else cell, *style)
    book.save(path)


def typed(frame):
    frame = frame.infer_objects()
    words = frame.select_dtypes(exclude="number").columns
    return frame.assign(**{c: frame[c].fillna("").map(str).astype(object) for c in words})


def as_stata(frame, case, rng, path, page):
    typed(frame).to_stata(path, write_index=False, version=118)


def as_spss(frame, case, rng, path, page):
    pyreadstat.write_sav(typed(frame), path, row_compress=pick(rng, True, False))


def as_parquet(frame, case, rng, path, page):
    frame.infer_objects().to_parquet(path)


FORMATS = [as_text] * 5 + [as_xlsx, as_xls, as_stata, as_spss, as_parquet]


@pytest.mark.parametrize("form", range(len(FORMATS)), ids=[f.__name__ for f in FORMATS])
@pytest.mark.parametrize("name", CASES)
def test_same_result_as_the_clean_file(tmp_path, name, form):
    case, clean, saved = CASES[name], tmp_path / "clean.csv", tmp_path / "saved"
    for seed in range(SEEDS):
        rng = np.random.default_rng([zlib.crc32(name.encode()), form, seed])
        page = pick(rng, *NAMES)
        frame = case.clean(rng, NAMES[page])
        frame.to_csv(clean, index=False)
        expected = case.read(read_table(clean)).to_dataset()

        frame, options = reworded(frame, case, rng)
        remedy = FORMATS[form](frame, case, rng, saved, page)
        options["encoding"] = remedy.pop("encoding") if remedy else None
        try:
            found = case.read(read_table(saved, **options))
        except InputError as error:
            # The one refusal allowed: every mark in the file has three digits after it.
            assert "pass --decimal" in str(error), f"seed {seed}"
            found = case.read(read_table(saved, **options, **remedy))
        assert found.to_dataset().equals(expected), f"seed {seed}"
