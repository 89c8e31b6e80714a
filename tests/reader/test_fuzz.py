"""However a file is damaged, it is read or refused. Nothing else may come of it.

The suite tries a few seeds, and ``make validate`` many more.
"""

import bz2
import gzip
import io
import zipfile
from contextlib import suppress
from pathlib import Path
from random import Random

import pandas as pd
import pyreadstat
import pytest
import xlwt

from uncounted import InputError, read_table
from uncounted.tables import example_path

CASES = Path(__file__).parents[1] / "cases"
DEPTHS = [pytest.param(1, id="quick"), pytest.param(25, id="long", marks=pytest.mark.slow)]
FRAME = pd.DataFrame({"age": ["0", "1-4", "5+"], "name": ["Ali", "שרה", ""], "n": [1.5, 20, 3]})
HMD = "hmd_Deaths_5x1.txt", "hmd_Exposures_5x1.txt"
POOLED = {
    "recapture": ["simulated_lists.csv", "--pool", "region", "--pool", "age"],
    "mortality": ["simulated_districts.csv", "--pool", "district", "--pool", "sex"],
    "nuptiality": ["botswana_1988.csv", "--period", "age"],
}
CELLS = [
    *("", " ", "-", "..", ":", "*", "x", "NA", "Total", "all", "unknown", "<5", "1-9", "85+", "0"),
    *("-1", "1e400", "1e18", "inf", "nan", "1,5", "1.234", "99", "2020", "2020-01-01", "۱۲", "²"),
    *("male", "age", "year", "sex", "count", '"', "=A1", "Y_OPEN", "12 p", "0110", "9" * 40),
]


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(kind, path):
    text = FRAME.to_csv(index=False).encode()
    plain = {
        "csv": text,
        "utf-16": text.decode().encode("utf-16"),
        "gz": gzip.compress(text, mtime=0),
        "bz2": bz2.compress(text),
        "zip": zipped({"a.csv": text}),
        "inp": b"/* animals */\n0110 2;\n1010 1;\n1111 3;\n",
    }
    if kind in plain:
        return plain[kind]
    if kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("a")
        for r, row in enumerate([FRAME.columns, *FRAME.to_numpy()]):
            for c, cell in enumerate(row):
                sheet.write(r, c, cell)
        book.save(path)
    elif kind in ("dta", "sav"):
        getattr(pyreadstat, f"write_{kind}")(FRAME, path, variable_value_labels={"n": {3: "few"}})
    elif kind == "parquet":
        FRAME.to_parquet(path)
    else:
        FRAME.to_excel(path, index=False, engine="openpyxl")
    return path.read_bytes()


def damaged_bytes(raw, rng):
    raw = bytearray(raw)
    for _ in range(rng.choice([1, 1, 3, 10])):
        at, size = rng.randrange(len(raw) + 1), rng.choice([1, 1, 2, 4, 50])
        change = [rng.randbytes(size), b"\xff" * size, bytes(size), b"9" * size, b""]
        raw[at : at + size] = rng.choice(change)
    return bytes(raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.1 else raw)


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(
    "kind", ["csv", "utf-16", "gz", "bz2", "zip", "inp", "xlsx", "xls", "dta", "sav", "parquet"]
)
def test_damaged_bytes(tmp_path, kind, depth):
    raw = saved(kind, path := tmp_path / f"table.{kind}")
    path.write_bytes(raw)
    assert len(read_table(path).frame) == 3
    for seed in range(15 * depth):
        rng = Random(seed)
        if kind == "xlsx":  # Its checksums would stop nearly all damage at the door.
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            name = rng.choice([name for name in sorted(parts) if not name.startswith("docProps")])
            path.write_bytes(zipped(parts | {name: damaged_bytes(parts[name], rng)}))
        else:
            path.write_bytes(damaged_bytes(raw, rng))
        with suppress(InputError):
            table = read_table(path)
            assert all(len(table.text(column)) == len(table.frame) for column in table.columns)


def damaged_rows(text, rng):
    lines = text.splitlines()
    mark = max(",;\t", key=text.count)
    rows = [line.split(mark) for line in lines]
    for _ in range(rng.choice([1, 1, 2, 4])):
        r = rng.randrange(min(len(rows), rng.choice([2, 6, len(rows)]))) * rng.choice([1, 1, -1])
        c, cell, step = rng.randrange(max(len(rows[r]), 1)), rng.choice(CELLS), rng.randrange(9)
        if step < 3:
            rows[r][c : c + 1] = [cell]
        elif step == 3:
            rows.insert(r, [*rows[rng.randrange(len(rows))]])
        elif step == 4:
            rows = rows[: rng.choice([1, 2, 3, len(rows) // 2 + 1])]
        elif step == 5:
            rows = [row[:c] + row[c + 1 :] for row in rows]
        elif step == 6:
            rows = [row + row[c : c + 1] for row in rows]
        elif step == 7:
            rows = [rows[0], *([*row[:c], cell, *row[c + 1 :]] for row in rows[1:])]
        elif len(rows) > 1:
            del rows[r]
    return "\n".join(mark.join(row) for row in rows) + "\n"


def commands(problem):
    """Every made-up text file, and for one of two files each in turn. ``None`` is its place."""
    folder, plain = CASES / problem, ["--model", "none"]
    if problem == "cousins":
        yield example_path("simulated_cousins_counts.csv"), [None, "--region", "region", *plain]
    if problem == "mortality":
        for pair in (("two_files_deaths.csv", "two_files_population.csv"), HMD):
            deaths, people = (folder / name for name in pair)
            yield deaths, [None, "--exposure", people, *plain]
            yield people, [deaths, "--exposure", None, *plain]
    if problem in POOLED:
        yield example_path(POOLED[problem][0]), [None, *POOLED[problem][1:], *plain]
    for path in sorted(folder.glob("*")):
        if path.suffix not in (".csv", ".txt", ".tsv", ".inp") or path.stat().st_size > 200_000:
            continue
        if problem == "link":
            yield path, [None, folder / "B_dates.csv", "--on", "first", "--on", "born"]
        elif problem == "nsum":
            files = [None, "--groups", folder / "groups.csv"]
            if path.name.startswith("groups"):
                files = [folder / "counts.csv", "--groups", None]
            yield path, [*files, "--population", 1_000_000, *plain]
        else:
            yield path, [None, *plain]


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(
    "problem", ["recapture", "mortality", "nsum", "cousins", "nuptiality", "link"]
)
def test_damaged_tables(cli, tmp_path, problem, depth):
    choices, statuses = list(commands(problem)), set()
    for seed in range(12 * depth):
        path, arguments = (rng := Random(seed)).choice(choices)
        text = damaged_rows(path.read_text(encoding="utf-8", errors="replace"), rng)
        (file := tmp_path / path.name).write_text(text, encoding="utf-8")
        statuses.add(cli(problem, *(file if a is None else a for a in arguments)).exit_code)
    assert 2 in statuses
    assert statuses <= {0, 2, 3}


def test_damage_that_once_gave_a_traceback(cli, write):
    ageless = write("district,age,deaths,exposure\nA,..,0,61\nA,..,1,256\nB,..,2,300\n")
    assert "age is unknown" in cli("mortality", ageless, "--pool", "district").stderr
    raw = saved("parquet", ageless).replace(b"Ali", b"Al\xff")
    with pytest.raises(InputError, match="damaged Parquet"):
        read_table(write(raw))
