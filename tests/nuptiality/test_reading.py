import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, nuptiality, read_table

STATUS = "age,single,total\n"
EVENTS = "age,at_risk,marriages\n"
RECORDS = "age,age_at_marriage"


@pytest.mark.parametrize("ages", [("15-19", "20-24"), ("15 - 19", "20 to 24"), ("15", "20")])
def test_age_labels_and_lower_limits(write, ages):
    for header, rows in ((STATUS, "{},9,10\n{},5,12\n"), (EVENTS, "{},10,4\n{},6,3\n")):
        data = nuptiality.read(write(header + rows.format(*ages)))
        assert data.labels == ["15-19", "20-24"]


def test_an_open_group_and_rising_shares_get_notes(write):
    data = nuptiality.read(write(f"{STATUS}0-9,50,50\n10-44,20,40\n45-49,1,10\n50+,4,20\n"))
    assert data.labels == ["10-44", "45-49", "50-54"]
    assert "50+ was taken as 50-54" in data.notes[0]
    assert "rises with age, first at 50" in data.notes[1]


def test_a_marriage_at_the_current_age_is_censored(write):
    data = nuptiality.read(write(f"{RECORDS}\n20,20\n20,\n21,19\n22,20\n"))
    assert data.people[-2:].tolist() == [4, 1]
    assert data.married[-2:].tolist() == [1, 1]
    assert data.last_age == 21


def test_weights_act_as_counts_but_do_not_inflate_the_sample():
    rows = pd.DataFrame({"age": [30, 31, 32], "age_at_marriage": [20, 25, np.nan]})
    counted = nuptiality.read(rows.assign(count=[1, 2, 3]))
    weighted = nuptiality.read(rows.assign(v005=[1e6, 2e6, 3e6]), weight="v005")
    np.testing.assert_allclose(weighted.married / weighted.people, counted.married / counted.people)
    assert (counted.size, weighted.size) == pytest.approx((6, 36 / 14))


def test_a_radix_is_not_a_sample_size(lecture):
    assert "assume 10,000 people" in lecture.notes[0]
    sized = nuptiality.example("lecture", sample_size=400)
    assert sized.notes == ()
    wide, narrow = (nuptiality.classical.table(data)["celibacy"] for data in (sized, lecture))
    assert (wide.estimate, wide.se) == pytest.approx((narrow.estimate, 5 * narrow.se), rel=1e-5)
    shares = nuptiality.read(pd.DataFrame({"age": [15, 30, 50], "single": [1, 0.3, 0.1]}))
    assert "assume 1,000 people" in shares.notes[0]


def test_rows_of_one_age_are_summed_and_totals_refused(write):
    rows = "age,single,total,sex\n15,9,10,f\n20,5,10,f\n15,8,10,m\n20,6,11,m\n"
    data = nuptiality.read(write(rows))
    assert data.people.tolist() == [20, 21]
    assert "pass --by sex" in data.notes[0]
    with pytest.raises(InputError, match="count everyone twice"):
        nuptiality.read(write(rows + "15,17,20,both\n20,11,21,both\n"))


def test_an_unknown_age_at_marriage_is_not_read_as_single(write):
    with pytest.raises(InputError, match=r"row 3.*declared missing"):
        nuptiality.read(read_table(write(f"{RECORDS}\n30,20\n31,98\n"), missing=98))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,single\n15,100\n17,95\n16,90\n", "row 3, column 'single': the number single rises"),
        ("age,single\n15,100\n15,90\n", "row 3, column 'age'"),
        (f"{EVENTS}15,10,1\n16,9,12\n", "row 3, column 'marriages'.*than people at risk"),
        (f"{EVENTS}15,10,1\n16,9,1\n18,8,1\n", "row 4.*age 17 is missing"),
        (f"{EVENTS}15-19,10,1\n19-24,9,1\n", "row 3.*overlaps"),
        (f"{EVENTS}15,10,-1\n", "row 2.*not negative"),
        (f"{EVENTS}15,10,0\n16,10,0\n", "no first marriage"),
        (f"{STATUS}15,11,10\n", "row 2.*no more single people than the total"),
        (f"{RECORDS}\n30,20\n25,26\n", "row 3.*marriage at 26 is after the current age, 25"),
        (f"{RECORDS}\n30,20\n25,0\n", "row 3.*a blank if single"),
        ("age,people\n15,3\n", "needs the column age with one of"),
    ],
)
def test_bad_input_names_its_row(cli, write, content, message):
    with pytest.raises(InputError, match=message):
        nuptiality.read(write(content))
    assert cli("nuptiality", write(content)).exit_code == 2
