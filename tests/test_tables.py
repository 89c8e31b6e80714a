import pandas as pd
import pytest

from uncounted import InputError
from uncounted.tables import assign_roles, read_table

CLEAN = "name,count\nבית,3\nb,4\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        "\n" + CLEAN.replace("\n", "\n,\n"),
        CLEAN.replace("3", '"3.0"'),
    ],
)
def test_common_forms_read_like_the_clean_file(write, content):
    table = read_table(write(content))
    assert table.columns == ["name", "count"]
    assert table.text("name").tolist() == ["בית", "b"]
    assert table.counts("count").tolist() == [3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,a\n1,1\n", "more than one column named 'a'"),
        ("0,1\n1,1\n", "starts with a row of data"),
        ("a,b\n1,2\n1,234,5\n", "row 3: found 3 values, but the header in row 1 names 2"),
        ('a,b\n"1,1\n', "not valid CSV"),
        (b"PK\x03\x04", "damaged, or is not a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged, or is not a workbook"),
        (b"PAR1\0\0", "damaged Parquet"),
        (b"$FL2 cut short", "as SPSS data"),
        (b"<stata_dta><header><release>118", "as Stata data"),
        (b"%PDF-1.7", "a PDF document"),
        ("<html><table>", "a web page"),
        (bytes(range(32)) * 9, "not a table"),
    ],
)
def test_unreadable_files_say_why(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content))


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read.*No such file"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "cell", ["1_000", "inf", "nan", "1,2,3", "12 34", "5%", "1/2", "1e400", "0x10"]
)
def test_only_plain_finite_numbers_are_numbers(cell):
    with pytest.raises(InputError, match="row 1, column 'x'"):
        read_table(pd.DataFrame({"x": ["1", cell]})).numbers("x")


def test_strata_keep_their_row_numbers_and_blank_labels(write):
    strata = read_table(write("Sex,n\nf,1\n,2\nf,x\n")).split(["sex"])
    assert [part.stratum for part in strata] == [{"Sex": "f"}, {"Sex": ""}]
    with pytest.raises(InputError, match="row 4"):
        strata[0].counts("n")


def test_a_doubtful_role_is_not_guessed(write):
    table = read_table(write("count,freq\n1,2\n"))
    with pytest.raises(InputError, match="could both be"):
        table.role({}, "count", "freq")
    assert table.role(assign_roles({"count": "freq"}, ["count"]), "count", "freq") == "freq"
