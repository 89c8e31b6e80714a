import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, read_table
from uncounted.tables import collect_notes
from uncounted.tables.columns.ages import read_ages


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x;y\n1.234;a\n2,5;b\n", [1234, 2.5]),
        ("x;y\n1.234;a\n2.5;b\n", [1.234, 2.5]),
        ("x;y\n1.234;a\n1.234.567;b\n", [1234, 1234567]),
        ("x;y\n1,234;0,5\n2,345;1\n", [1.234, 2.345]),
        ("x;y\n1.234;0,5\n12;1\n", [1234, 12]),
        ("x;y\n1,234;a\n0,234;b\n", [1.234, 0.234]),
        ("x,y\n1.234,a\n2.345,b\n", [1.234, 2.345]),
        ('x,y\n"1,234",a\n"12,34,567",b\n', [1234, 1234567]),
        ("x;y\n1 234,5;a\n−2;b\n", [1234.5, -2]),
        ("x,y\n۱۲/۵,a\n١٬٢٣٤٫٥,b\n", [12.5, 1234.5]),
        ("x;y\n1,5E-03;a\n\u200f7\u200e;b\n", [0.0015, 7]),
    ],
)
def test_the_file_settles_its_decimal_mark(write, text, expected):
    assert read_table(write(text)).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n1.234;a\n2.345;b\n",
        "x\ty\n1.234\t0.5\t\n1,234\t1\n",
        "x;y;z\n1.234;0,5;0.5\n",
        "x,y\n1.234,a\n12.500,b\n3.750,c\n950,d\n",
    ],
)
def test_a_mark_in_doubt_is_refused_until_it_is_named(write, text):
    with pytest.raises(InputError, match=r"row 2, column 'x': found '1.234', which is 1234 if"):
        read_table(write(text)).numbers("x")
    assert read_table(write(text), decimal="comma").numbers("x")[0] == 1234
    assert read_table(write(text), decimal="point").numbers("x")[0] == 1.234


def test_a_column_cannot_mix_marks(write):
    with pytest.raises(InputError, match=r"row 3.*'2,5', expected the decimal mark of '1.5' in"):
        read_table(write("x;y\n1.5;a\n2,5;b\n")).numbers("x")


def test_counts_are_whole_so_their_marks_are_thousands(write):
    with pytest.warns(UncountedWarning, match="'1.234' in row 2, column 'x' is 1234"):
        assert read_table(write("x;y\n1.234;a\n56;b\n")).counts("x").tolist() == [1234, 56]
    with pytest.raises(InputError, match="--decimal"):
        read_table(write("x,y\n2.000,0.5\n56,1\n")).counts("x")


def test_strata_share_the_files_decimal_mark(write):
    first, _ = read_table(write("x;part\n1.234;a\n2,5;b\n")).split(["part"])
    assert first.numbers("x").tolist() == [1234]


@pytest.mark.parametrize("missing", [99, "99", [98, 99.0], {"X": 99}, {None: [99]}])
def test_declared_codes_are_blank(write, missing):
    with pytest.warns(UncountedWarning, match="missing by their code: 2 in 'x'"):
        table = read_table(write("x,y\n1,a\n99,b\n99.0,c\n"), missing=missing)
    np.testing.assert_array_equal(table.counts_or_blanks("x"), [1, np.nan, np.nan])
    assert table.declared_missing("x").tolist() == [False, True, True]
    with pytest.raises(InputError, match=r"row 3.*found '99', which is declared missing"):
        table.counts("x")


def test_a_code_declared_for_one_column_leaves_the_others():
    table = read_table(pd.DataFrame({"x": [99, 1], "y": [99, 1]}), missing={"x": 99})
    assert (table.blank("x").tolist(), table.counts("y").tolist()) == ([True, False], [99, 1])


@pytest.mark.parametrize(
    ("values", "flagged"),
    [([15, 22, 49, 98, 99], "98,99"), ([0.5, 2, -9], "-9"), ([*range(100)], ""), ([99, 150], "")],
)
def test_likely_codes_are_pointed_out(values, flagged):
    with collect_notes() as notes:
        read_table(pd.DataFrame({"x": values})).numbers("x", blanks=True)
    assert [note.split("--missing ")[1] for note in notes] == [f"x={flagged}."] * bool(flagged)


def test_an_error_on_a_code_names_the_option():
    with pytest.raises(InputError, match=r"cannot be negative. If -9 is a code.*--missing x=-9"):
        read_table(pd.DataFrame({"x": [1, -9]})).counts_or_blanks("x")


def test_one_label_in_several_forms_is_one_text(write):
    table = read_table(write("a,b,c\n7.0,Jose\u0301,۱۳۹۸\n8.0,\u202bJosé\u202c ,1398\n"))
    assert table.text("a").tolist() == ["7", "8"]
    assert (set(table.text("b")), set(table.text("c"))) == ({"José"}, {"1398"})


def ages(*labels):
    start, end = read_ages(read_table(pd.DataFrame({"age": labels})), "age")
    return list(zip(start.tolist(), end.tolist(), strict=True))


@pytest.mark.parametrize(
    ("interval", "labels"),
    [
        ((0, 1), ["<1", "less than 1 year", "أقل من سنة", "کمتر از ۱ سال"]),
        ((1, 5), ["1-4", "01–04 yrs", "4-1", "۱ تا ۴", "Age 1 to 4"]),
        ((85, np.inf), ["85+", "+85", ">=85", "85 years & over", "85 ומעלה", "٨٥ فأكثر"]),
    ],
)
def test_age_labels(interval, labels):
    assert set(ages(*labels)) == {interval}


@pytest.mark.parametrize(
    "dates",
    [
        ["4-Jan", "9-May", "14-Oct"],
        ["01-Apr", "05-Sep", "Oct-14"],
        ["01.04.2024", "05.09.2024", "01.10.2014"],
        ["04-ינו", "09-מאי", "14-אוק"],
        ["45295", "45421", "45579"],
    ],
)
def test_age_groups_that_became_dates(dates):
    with pytest.warns(UncountedWarning, match="turned age groups into dates"):
        assert ages("<1", *dates, "15-19") == [(0, 1), (1, 5), (5, 10), (10, 15), (15, 20)]


@pytest.mark.parametrize("labels", [["1990-01-04", "1985-05-09"], ["4-Jan", "10-14"]])
def test_a_date_that_fits_no_gap_is_refused(labels):
    with pytest.raises(InputError, match=r"row 0.*looks like a date"):
        ages(*labels)
