"""Tables on which a confident answer would be a wrong one."""

import numpy as np
import pandas as pd
import pytest

from uncounted import FitError, InputError, recapture


def counts(text):
    cells = [cell.split("=") for cell in text.split()]
    rows = [[*map(int, pattern), int(count)] for pattern, count in cells]
    return recapture.read(pd.DataFrame(rows, columns=[*"abcdefghij"[: len(rows[0]) - 1], "count"]))


def said(data, model=True):
    analysis = recapture.analyse(data, *([recapture.fit(data)] if model else []))
    return " ".join([*analysis.remarks, *analysis.warnings])


def test_the_prior_outweighing_sparse_overlaps_is_pointed_out(bushehr):
    alone = [f"{1 << i:010b}=10" for i in range(10)]
    sparse = counts(" ".join([*alone, *(f"{3 << i:010b}=1" for i in range(6))]))
    assert "prior multiplies the number missed" in said(sparse)
    assert recapture.analyse(bushehr, recapture.fit(bushehr)).warnings == []


@pytest.mark.parametrize(
    "table",
    ["1100=100 1000=20 0100=20 0011=100 0010=20 0001=20", "110=200 100=10 010=10 001=300"],
)
def test_unconnected_lists_get_no_posterior(table):
    with pytest.raises(FitError, match="would come from the prior"):
        recapture.fit(counts(table))


def test_low_overlap_says_which_way_the_answer_may_err():
    negative = counts("110=40 101=40 011=40 100=100 010=100 001=100")
    assert "may well be lower" in said(negative)
    assert "may well be higher" in said(counts("111=30 110=20 101=20 011=20 100=70 010=60 001=60"))


def test_rivals_are_real_estimates():
    assert "disagree" not in said(counts("110=50 100=200 010=200 111=1 101=2 011=2"))
    negative = counts("110=20 101=20 011=20 111=1 100=20 010=20 001=20")
    assert "independent gives 150" in said(negative, model=False)


def test_every_vague_total_is_marked():
    assert "loglinear-aic, dirichlet and dirichlet-strict: the" in said(
        counts("11=1 10=200 01=300")
    )


def test_an_unnamed_count_column_is_found(bushehr):
    table = bushehr.to_frame().rename(columns={"count": "n"})
    assert recapture.read(table, {"list": bushehr.names}).seen == 641


def test_a_subset_of_the_lists_leaves_out_those_on_the_others(bushehr):
    data = recapture.read(bushehr.to_frame(), {"list": bushehr.names[:2]})
    assert data.seen == 602
    assert "Left out 39" in data.notes[0]


@pytest.mark.parametrize("method", [recapture.classical.petersen, recapture.classical.chapman])
def test_two_list_estimators_take_numpy_integers_and_refuse_nonsense(method):
    assert method(*np.array([200_000, 300_000, 100_000])).se == pytest.approx(1095.4, abs=0.1)
    with pytest.raises(InputError, match="in common"):
        method(10, 20, 15)
    with pytest.raises(InputError, match="level"):
        method(10, 20, 5, level=95)
