import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, mortality
from uncounted.mortality.classical import observed


def same(first, second):
    return first.to_dataset().equals(second.to_dataset())


def changed(frame, row, column, value):
    frame = frame.astype(object)
    frame.loc[row, column] = value
    return frame


def hmd(title, values):
    ages = [*range(110), "110+"]
    rows = [
        f"  {y}  {a}  {values[0]}  {values[1]}  {sum(values)}" for y in (2000, 2001) for a in ages
    ]
    return "\n".join([f"Atlantis, {title} (period 1x1)", "", "Year Age Female Male Total", *rows])


def test_example_has_denmarks_deaths():
    women, men = mortality.example(), mortality.example("male")
    assert women.deaths.sum() + men.deaths.sum() == 268_672
    assert (women.open_age, women.notes) == (99, ())


def test_years_are_summed_quietly_and_other_columns_with_a_warning(frame):
    halves = frame.assign(deaths=frame.deaths / 2, exposure=frame.exposure / 2)
    years = mortality.read(
        pd.concat([halves.assign(year=y) for y in (1, 2)]).sample(frac=1, random_state=0)
    )
    assert same(years, mortality.read(frame))
    assert years.notes == ()
    with pytest.warns(UncountedWarning, match=r"summed over sex \(f and m\)"):
        mortality.read(pd.concat([halves.assign(sex=sex) for sex in "fm"]))
    with pytest.warns(UncountedWarning, match="repeats an age"):
        mortality.read(pd.concat([frame, frame.iloc[[40]]]))
    with pytest.raises(InputError, match="count everyone twice"):
        mortality.read(pd.concat([frame.assign(sex=sex) for sex in ("f", "m", "Total")]))


def test_a_mistyped_sex_does_not_drop_out_unseen(frame):
    women = frame.assign(sex="female")
    dotted = changed(women, 0, "sex", "Female.")
    assert same(mortality.read(dotted, sex="female"), mortality.read(frame))
    with pytest.warns(UncountedWarning, match="'femal' were left out"):
        mortality.read(changed(women, 0, "sex", "femal"), sex="female")


def test_the_open_interval(frame):
    pooled = mortality.read(frame, open_age=90)
    assert (pooled.open_age, pooled.deaths[-1]) == (90, frame.deaths[90:].sum())
    plain = changed(frame, 99, "age", "99")
    assert same(mortality.read(plain, open_age=99), mortality.read(frame))
    with pytest.warns(UncountedWarning, match="are extrapolated.*--open-age 99"):
        assert mortality.read(plain).open_age == 100
    longer = pd.DataFrame({"age": range(105), "deaths": 1, "exposure": 10})
    assert mortality.read(longer).deaths[-1] == 5


def test_groups_may_be_labels_or_lower_limits(in_groups):
    labels = ["<1", "1 - 4", *(f"{a}-{a + 4}" for a in range(5, 90, 5)), "90 and over"]
    table = pd.DataFrame({"Age": labels, "Dx": in_groups.deaths, "Ex": in_groups.exposure})
    assert same(mortality.read(table), in_groups)
    assert "lower limits" in in_groups.notes[0]
    with pytest.raises(InputError, match=r"row 6.*group from 20 is missing"):
        mortality.read(table.assign(Age=in_groups.starts).drop(5))


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (7, "deaths", -1, "row 7, column 'deaths'.*not negative"),
        (7, "exposure", -1, "row 7, column 'exposure'.*not negative"),
        (7, "deaths", None, "row 7, column 'deaths'.*0 for none"),
        (70, "exposure", 0, "row 70.*no exposure"),
        (70, "exposure", None, "row 70.*no exposure"),
        (7, "age", "7-8", "row 8.*overlaps '7-8' in row 7"),
        (7, "age", "6", "row 8.*age 7 is missing"),
        (50, "age", "50+", "row 51.*overlaps"),
        (7, "age", "Total", "row 7.*expected an age"),
        (7, "age", "7.5", "row 7.*expected an age"),
    ],
)
def test_bad_rows_are_named(frame, cli, write, row, column, value, message):
    bad = changed(frame, row, column, value)
    with pytest.raises(InputError, match=message):
        mortality.read(bad)
    assert cli("mortality", write(bad.to_csv(index=False))).exit_code == 2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.drop(columns="exposure"), {}, "needs the columns"),
        (lambda f: f.assign(deaths=0), {}, "no deaths at any age"),
        (lambda f: f.assign(deaths=f.exposure, exposure=f.deaths), {}, "swapped"),
        (lambda f: f[:40], {}, "too young"),
        (lambda f: f[96:], {}, "at least 5"),
        (lambda f: f, {"open_age": 105}, "no row that starts at"),
        (lambda f: f, {"a0": "2"}, "a0 must be"),
        (lambda f: f.assign(sex="male"), {"sex": "female"}, "no female rows"),
        (lambda f: f[["age"]].assign(mx=1000 * f.deaths / f.exposure), {}, "pass --per 1000"),
        (lambda f: f[["age"]].assign(qx=2), {}, "from 0 to 1"),
        (lambda f: pd.concat([f, f])[["age"]].assign(mx=0.1), {}, "cannot be summed"),
    ],
)
def test_bad_tables_say_why(frame, change, options, message):
    with pytest.raises(InputError, match=message):
        mortality.read(change(frame), **options)


def test_empty_exposure_at_the_top_ages(frame):
    frame = frame.astype({"deaths": float})
    frame.loc[96:, "exposure"] = [0, np.nan, 0, 0]
    frame.loc[96:, "deaths"] = [1, np.nan, 0, 0]
    data = mortality.read(frame)
    assert data.notes == (
        "1 deaths at top ages with no exposure were left out. The ages from 96 up are "
        "extrapolated.",
    )
    assert (data.open_age, data.deaths[-1], data.exposure[-1]) == (96, 0, 0)
    table = observed(data).table
    assert table.loc[0, "e"] == pytest.approx(
        observed(mortality.read(frame[:96])).table.loc[0, "e"]
    )


@pytest.mark.parametrize("column", ["mx", "qx"])
def test_rates_alone_give_the_same_raw_table(denmark, in_groups, column):
    for counts in (denmark, in_groups):
        table = observed(counts).table
        rates = pd.DataFrame({"age": table.index, column: table[column[0]], "ax": np.nan})
        rates.loc[counts.open_age, "ax"] = table["e"].iloc[-1]
        data = mortality.read(rates, open_age=counts.open_age)
        assert not data.has_counts
        assert observed(data).table["e"].tolist() == pytest.approx(table["e"].tolist())


@pytest.mark.parametrize(
    ("a0", "sex", "expected"),
    [
        (0.1, None, 0.1),
        ("coale-demeny", "male", 0.045 + 2.684 * 0.01),
        ("coale-demeny", "female", 0.053 + 2.8 * 0.01),
        ("andreev-kingkade", "male", 0.14929 - 1.99545 * 0.01),
        ("andreev-kingkade", None, 0.14916 - 2.02536 * 0.01),
    ],
)
def test_a0(frame, a0, sex, expected):
    frame.loc[0, ["deaths", "exposure"]] = 10, 1000
    assert mortality.read(frame, a0=a0, sex=sex).a[:2] == pytest.approx([expected, 0.5])


def test_a_pair_of_hmd_files(write, cli, cli_json):
    deaths = write(hmd("Deaths", (1.5, 3)), "d.txt")
    exposure = write(hmd("Exposure to risk", (100, 100)), "e.txt")
    total = mortality.read(deaths, exposure=exposure)
    assert (total.deaths[0], total.deaths[-1], total.exposure[0], total.notes) == (9, 99, 400, ())
    assert mortality.read(deaths, exposure=exposure, sex="female").deaths[0] == 3

    output = cli_json("mortality", deaths, "--exposure", exposure, "--by", "sex", "--model", "none")
    rows = pd.DataFrame(output["estimates"]).query("quantity == 'e' and method == 'observed'")
    rows = rows[rows["index"] == 100]
    assert rows["stratum"].tolist() == [{"sex": "female"}, {"sex": "male"}]
    assert rows["estimate"].tolist() == pytest.approx([100 / 1.5, 100 / 3])
    assert "wrong file" in cli("mortality", exposure, "--exposure", deaths).stderr
    assert "--exposure" in cli("mortality", deaths).stderr


def test_real_hmd_files(reference):
    deaths, exposure = (
        reference / f"mortality/GBR_NP.{k}_1x1.txt" for k in ("Deaths", "Exposures")
    )
    data = mortality.read(deaths, exposure=exposure, sex="female")
    assert (data.open_age, data.notes) == (100, ())
    assert 82.5 < observed(data).table.loc[0, "e"] < 83.5
