import bz2
import gzip
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from uncounted import InputError, UncountedWarning, nuptiality, read_table, recapture
from uncounted.tables import collect_notes, limits

CASES = Path(__file__).parents[1] / "cases" / "formats"
LISTS = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [40, 60, 50]})


def as_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([LISTS.columns, *LISTS.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def as_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("lists.csv", LISTS.to_csv(index=False))


def delimited(mark=",", pack=bytes):
    return lambda path: path.write_bytes(pack(LISTS.to_csv(index=False, sep=mark).encode()))


FORMATS = {
    "csv": delimited(),
    "semicolons": delimited(";"),
    "tsv": delimited("\t"),
    "bars": delimited("|"),
    "spaces": delimited(" "),
    "inp": lambda path: path.write_text("11 40;\n10 60;\n01 50;\n"),
    "gz": delimited(pack=gzip.compress),
    "bz2": delimited(pack=bz2.compress),
    "xz": delimited(pack=lzma.compress),
    "zip": as_zip,
    "xlsx": lambda path: LISTS.to_excel(path, index=False),
    "xls": as_xls,
    "ods": lambda path: path.write_bytes((CASES / "plain.ods").read_bytes()),
    "dta": lambda path: LISTS.to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(LISTS, path),
    "parquet": LISTS.to_parquet,
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_that_we_name_opens(tmp_path, kind):
    FORMATS[kind](path := tmp_path / f"lists.{kind}")
    data = recapture.read(path)
    assert (data.seen, data.overlap.sizes.tolist()) == (150, [100, 90])


def test_an_error_in_an_ods_file_is_not_a_blank(cli):
    result = cli("nuptiality", CASES / "errors.ods", "--model", "none")
    assert (result.exit_code, "found '#N/A'" in result.stderr) == (2, True)


def test_a_label_merged_down_an_ods_sheet_fills_its_rows():
    """From LibreOffice. Its first sheet has another merge, and its second starts at C4."""
    table = read_table(CASES / "merged.ods", sheet="Lists")
    assert table.text("region").tolist() == ["north"] * 3 + ["south"] * 3


@pytest.fixture
def workbook(tmp_path):
    def save(merge=None, **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("places", "page"),
    [
        ("Müller Köln Düsseldorf", "cp1252"),
        ("Łódź Kraków Gdańsk Poznań", "cp1250"),
        ("Москва Тверь Казань", "cp1251"),
        ("ירושלים חיפה", "cp1255"),
        ("بغداد البصرة", "cp1256"),
        ("東京都 大阪府 北海道", "cp932"),
    ],
)
def test_a_legacy_encoding_is_read_and_named(write, places, page):
    """In one, the first letter comes after the 200,000 bytes that a detector looks at unasked."""
    rows = ["plain"] * (30_000 if page == "cp1252" else 0) + places.split()
    path = write("".join(f"{row},1\n" for row in ["name", *rows]).replace("1", "n", 1).encode(page))
    with pytest.warns(UncountedWarning, match="is not UTF-8, and was read as .*--encoding"):
        assert read_table(path).text("name").tolist() == rows


def test_an_encoding_that_is_given_holds(write):
    path = write("name,n\nMüller,1\n".encode("mac_roman"))
    assert read_table(path, encoding="mac_roman").text("name") == ["Müller"]
    with pytest.raises(InputError, match=r"not text in utf-8.*byte 0x9f"):
        read_table(path, encoding="utf-8")
    with pytest.raises(InputError, match="Unknown encoding 'hex'"):
        read_table(path, encoding="hex")


@pytest.mark.parametrize("save", ["to_stata", "to_parquet", "to_spss"])
def test_a_wide_file_is_read_by_the_columns_that_are_needed(tmp_path, monkeypatch, cli_json, save):
    women = pd.read_csv(CASES.parent / "nuptiality" / "women.csv").assign(s7=lambda t: t.v024)
    others = pd.DataFrame(np.ones((len(women), 300))).add_prefix("q")
    wide, path = women.join(others), tmp_path / "wide"
    pyreadstat.write_sav(wide, path) if save == "to_spss" else getattr(wide, save)(path)
    monkeypatch.setattr(limits, "MAX_CELLS", 20 * len(women))
    expected = nuptiality.read(women, where={"s7": 1}).to_dataset()
    assert nuptiality.read(path, where={"s7": 1}).to_dataset().equals(expected)
    output = cli_json("nuptiality", path, "--by", "s7", "--model", "none")
    assert "1,200 records, all used" in output["notes"][0]
    with pytest.raises(InputError, match="cells"):
        read_table(path)


def test_a_sheet_is_never_guessed(workbook, write):
    path = workbook(Men=[["x"], [1]], Women=[["x"], ["two"]])
    with pytest.raises(InputError, match=r"2 sheets with content: Men, Women.*--sheet"):
        read_table(path)
    assert read_table(path, sheet="men").counts("x") == read_table(path, sheet=2).counts("x") == 1
    with pytest.raises(InputError, match="sheet 'Women', row 2, column 'x': found 'two'"):
        read_table(path, sheet="Women").counts("x")
    with pytest.raises(InputError, match="no sheet 'All'"):
        read_table(path, sheet="All")
    with pytest.raises(InputError, match="not a workbook"):
        read_table(write("a,b\n1,2\n"), sheet="Men")


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=1+1", "#NOT CALCULATED")])
def test_a_cell_with_no_value_is_not_a_blank(workbook, cell, shown):
    table = read_table(workbook(Data=[["x", "y"], [1, 2], [3, cell]]))
    with pytest.raises(InputError, match=f"row 3, column 'y': found '{shown}'"):
        table.counts_or_blanks("y")


def test_merged_cells(workbook):
    rows = [["sex", "n"], ["f", 1], ["m", 2]]
    assert read_table(workbook("A2:A3", Data=rows)).text("sex").tolist() == ["f", "f"]
    with pytest.raises(InputError, match="row 2, column 2: the cell is merged down to row 3"):
        read_table(workbook("B2:B3", Data=rows))


def test_spss_missing_values_and_labels(tmp_path):
    frame = pd.DataFrame({"known": [1, 98, 99, 8], "sex": [1, 2, 2, 1], "rank": [1, 2, 9, 1]})
    pyreadstat.write_sav(
        frame,
        tmp_path / "a.sav",
        missing_ranges={"known": [{"lo": 97, "hi": 99}], "rank": [9]},
        variable_value_labels={
            "known": {8: "Refused", 99: "Unsure"},
            "sex": {1: "male", 2: "female"},
            "rank": {1: "9", 2: "40"},
        },
    )
    table = read_table(tmp_path / "a.sav")
    with pytest.warns(UncountedWarning, match=r"labelled values \(8 = 'Refused'\)"):
        np.testing.assert_array_equal(table.counts_or_blanks("known"), [1, np.nan, np.nan, 8])
    assert table.text("sex").tolist() == ["male", "female", "female", "male"]
    np.testing.assert_array_equal(table.counts_or_blanks("rank"), [9, 40, np.nan, 9])


def test_statas_missing_values_and_yes_no_labels(tmp_path):
    frame = pd.DataFrame({"a": [1, 1, 2], "b": [1, 2, 1], "x": [5, "a", np.nan]})
    labels = {column: {1: "Yes", 2: "No"} for column in "ab"}
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(
        frame, path, variable_value_labels=labels, missing_user_values={"x": ["a"]}
    )
    np.testing.assert_array_equal(read_table(path).counts_or_blanks("x"), [5, np.nan, np.nan])
    assert recapture.read(path, {"list": ["a", "b"]}).histories.tolist() == [[0, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_files_have_their_code_page_found(tmp_path, version):
    name = "אברהם".encode("cp1255").decode("latin-1")
    pd.DataFrame({"name": [name]}).to_stata(tmp_path / "a.dta", version=version)
    assert read_table(tmp_path / "a.dta").text("name") == ["אברהם"]


def test_spss_in_a_code_page_keeps_its_last_letters(tmp_path):
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(pd.DataFrame({"name": ["QQQQQ"]}), path)
    raw = path.read_bytes().replace(struct.pack("<i", 65001), struct.pack("<i", 1255))
    raw = raw.replace(b"\5\0\0\0UTF-8", b"\x0c\0\0\0windows-1255")
    path.write_bytes(raw.replace(b"QQQQQ", "אברהם".encode("cp1255")))
    assert read_table(path).text("name") == ["אברהם"]


def test_a_missing_mark_is_not_taken_for_absence(write):
    with pytest.raises(InputError, match="row 4, column 'b': found '9', which is declared missing"):
        recapture.read(read_table(write("a,b\nx,x\nx,\nx,9\n"), missing=9))


def test_remarks_are_not_a_list(write):
    with pytest.warns(UncountedWarning, match="'Remarks' was taken as remarks"):
        assert recapture.read(write("a,b,Remarks\n1,1,late\n1,0,\n0,1,\n")).names == ("a", "b")


def test_a_repeated_id_is_pointed_out(write):
    with collect_notes() as notes:
        assert recapture.read(write("Case ID,a,b\n7,1,1\n8,1,0\n9,0,1\n7,1,1\n")).seen == 4
    assert "row 5, column 'Case ID': row 2 has the same value" in notes[1]


@pytest.mark.parametrize(
    ("limit", "unit"),
    [("MAX_BYTES", "MB"), ("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")],
)
@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_stata", "to_parquet"])
def test_limits_hold_for_every_format(tmp_path, monkeypatch, save, limit, unit):
    path = tmp_path / "table.xlsx"
    getattr(pd.DataFrame(np.ones((9, 4)), columns=list("abcd")), save)(path)
    monkeypatch.setattr(limits, limit, 3)
    monkeypatch.setattr(limits, "MAX_DATASET_BYTES", limits.MAX_BYTES)
    with pytest.raises(InputError, match=f" {unit}, "):
        read_table(path)


def test_a_stray_cell_far_out_is_refused_before_the_sheet_is_built(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="17,179,869,184 cells"):
        read_table(tmp_path / "a.xlsx")


def test_too_many_strata():
    with pytest.raises(InputError, match="6,000 strata"):
        read_table(pd.DataFrame({"id": range(6000), "x": 1})).split(["id"])
