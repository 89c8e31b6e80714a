"""Ordinary files, each in the layout of a publisher or of another program."""

import re

import pandas as pd
import pytest

from uncounted import recapture

CLEAN_E, CLEAN_TOTAL = 79.61, 244.016
THREE = "--column list=clinic --column list=police --column list=ngo"


def value(rows, quantity, method, index=None):
    rows = rows[(rows["quantity"] == quantity) & (rows["method"] == method)]
    return (rows if index is None else rows[rows["index"] == index])["estimate"].tolist()


@pytest.mark.parametrize(
    ("arguments", "within", "said"),
    [
        ("wonder_total_row.txt", 0.07, "as a total"),  # It closes at 85+.
        ("wonder_by_sex.txt --sex female", 0.07, "notes under the table"),
        ("wonder_not_stated.txt", 0.13, "4 of 'Deaths' (0.0%) have no age"),
        ("age_unknown.csv", 0.01, "12 of 'deaths' (0.0%) have no age, and were spread"),
        ("age_unknown.csv --missing age=Unknown", 0.01, "spread"),
        ("wonder_suppressed.txt", 0.2, "8 of the counts are withheld, and hold 0 to 72"),
        ("eurostat_codes.csv", 0.03, "read as 100+"),
        ("eurostat_labels.csv", 0.03, "read as 100+"),
        ("tabnet_labels.csv", 0.21, "0.2 years too high"),  # It closes at 80+.
        ("ages_x_to_x_plus_1.csv", 0.03, ""),
        ("two_files_deaths.csv --exposure two_files_population.csv", 0.005, "joined on age"),
        ("hmd_Mx_5x1.txt --sex female", 0.005, "by sex"),
        ("side_by_side_life_table.csv --sex female", 0.03, "joined into one header"),
        ("lx_only.csv", 0.03, ""),
        ("r_write_table.txt", 0.005, ""),
        ("death_at_99_no_exposure.csv", 0.4, "from there up are pooled"),  # A hundredth the size.
    ],
)
def test_life_tables(run, arguments, within, said):
    rows, warnings = run(f"mortality {arguments}")
    assert value(rows, "e", "observed", 0) == pytest.approx([CLEAN_E], abs=within)
    assert said in warnings


def test_a_sample_of_deaths_is_refused_as_impossible(refusal):
    line = "one_row_per_death.csv --exposure two_files_population.csv --column separate=sex"
    assert "only a sample of the deaths?" in refusal(f"mortality {line}")


@pytest.mark.parametrize(
    "arguments",
    [
        "mark.inp",
        "ch_freq.csv",
        "ch_strings.csv",
        "spaces.txt",
        "long_dummies.csv",
        "long_id_source.csv",
        "record_ids_as_marks.csv",
        "record_ids_as_marks.csv --column 'list=*_id'",
        "un_obs.csv",
        "un_obs.csv --yes obs",
        "coded_1_2.csv --yes 1",
        "coded_1_2.csv --no 2",
        "count_named_total.csv",
        "sex_letters.csv",
        f"left_out_list_has_na.csv {THREE}",
        "counts_by_group_wide.csv --column count=men --column count=women",
        "list_absent_in_stratum.csv --where region=north",
    ],
)
def test_lists(run, arguments):
    rows, _ = run(f"recapture {arguments}")
    assert value(rows, "seen", "observed") == [218]
    assert value(rows, "total", "sample-coverage") == pytest.approx([CLEAN_TOTAL], abs=5e-4)


@pytest.mark.parametrize("options", ["", "--column 'list=in_*'"])
def test_empty_lists_count_for_nothing(run, options):
    rows, _ = run(f"recapture many_lists_most_empty.csv {options}")
    three = recapture.read(pd.read_csv("many_lists_most_empty.csv").iloc[:, :3])
    expected = value(recapture.compare(three), "total", "sample-coverage")
    assert value(rows, "total", "sample-coverage") == pytest.approx(expected)


@pytest.mark.parametrize("name", ["wmd_long", "subtotal_15plus"])
def test_marital_status(run, name):
    rows, _ = run(f"nuptiality {name}.csv")
    assert value(rows, "mean_age", "hajnal") == pytest.approx([24.43], abs=0.005)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("mortality zero_rows_hidden_one_year.csv", "rows with no deaths, or with withheld counts"),
        ("mortality two_files_deaths.csv", "--exposure FILE"),
        ("mortality two_files_population.csv --exposure two_files_deaths.csv", "wrong file"),
        ("recapture single_list.csv", "another method"),
        ("recapture ../faults/genealogy.ged", "GEDCOM"),
    ],
)
def test_refusals_name_the_cause(refusal, line, said):
    assert said in refusal(line)


@pytest.mark.parametrize(
    ("line", "pattern", "expected"),
    [
        ("recapture coded_1_2.csv", r"--yes \S+ --no \d", CLEAN_TOTAL),
        ("recapture na_cells.csv", r"--no \w+", CLEAN_TOTAL),
        ("recapture blank_beside_zero.csv", r"--no \w+", CLEAN_TOTAL),
        ("recapture list_absent_in_stratum.csv", r"--pool \w+", None),
        (f"recapture counts_by_group_wide.csv {THREE}", r"(--column count=\w+ ){2}", CLEAN_TOTAL),
        ("mortality side_by_side_life_table.csv", r"--where \w+=\w+", None),
        ("mortality side_by_side_life_table.csv", r"--by \w+", None),
        ("mortality sex_T_total.csv", r"--where \w+=\w+", None),
        ("mortality population_repeated_by_cause.csv", r"--column shared=\w+", None),
    ],
)
def test_advice_works_when_followed(run, refusal, line, pattern, expected):
    rows, _ = run(f"{line} {re.search(pattern, refusal(line))[0]}")
    assert len(rows)
    if expected:
        assert value(rows, "total", "sample-coverage") == pytest.approx([expected], abs=5e-4)


@pytest.mark.parametrize("code", ["Unknown", "-9", "-", "Suppressed", ""])
@pytest.mark.parametrize(
    ("problem", "name", "options"),
    [
        ("mortality", "clean.csv", ""),
        ("recapture", "count_named_total.csv", "--column count=total"),
        ("nuptiality", "subtotal_15plus.csv", ""),
        ("nuptiality", "ever_married_all_women.csv", ""),
        ("nsum", "counts.csv", "--groups groups.csv --population 1000000"),
    ],
)
def test_missing_is_advised_only_where_it_helps(run, cli, tmp_path, problem, name, options, code):
    run(f"{problem} {name} {options}")
    clean, path = pd.read_csv(name, dtype=str, keep_default_na=False), tmp_path / name
    for column in clean.columns[[0, 1, -1]]:
        clean.assign(**{column: clean[column].mask(clean.index == 3, code)}).to_csv(
            path, index=False
        )
        command = [problem, path, *options.split(), "--model", "none"]
        first = cli(*command)
        if first.exit_code == 2 and (advice := re.search(r"pass --missing (\S+)\.", first.stderr)):
            again = cli(*command, "--missing", advice[1])
            assert "declared missing" not in again.stderr, first.stderr
        assert not (code == "Suppressed" and "write 0" in first.stderr)


def test_real_files(run, refusal, reference):
    folder = reference / "as_published"
    iceland = f"mortality {folder}/iceland_deaths.csv --exposure {folder}/iceland_population.csv"
    rows, _ = run(f"{iceland} --sex female --where year=2022")
    assert value(rows, "e", "observed", 0) == pytest.approx([83.55], abs=0.005)
    rows, _ = run(f"{iceland} --pool sex --period year")
    women = rows[rows["stratum"] == {"sex": "female", "year": "2022"}]
    assert value(women, "e", "observed", 0) == pytest.approx([83.55], abs=0.005)

    rows, _ = run(f"mortality {folder}/uk_national_life_tables.xlsx --sheet 2017-2019 --by sex")
    assert value(rows, "e", "observed", 0) == pytest.approx([79.37, 83.06], abs=0.03)
    assert "over Gender" in run(f"mortality {folder}/wonder_california.txt")[1]
    assert "32 to 288" in run(f"mortality {folder}/wonder_san_diego_suppressed.txt")[1]
    assert "--exposure" in refusal(f"mortality {folder}/sweden_deaths_by_year.csv")
    for name, seen in (("brighton_total.csv", 856), ("cottontail.inp", 76)):
        assert value(run(f"recapture {folder / name}")[0], "seen", "observed") == [seen]
