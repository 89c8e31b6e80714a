from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, recapture


def same(first, second):
    return first.to_dataset().identical(second.to_dataset())


def test_example_has_the_papers_margins(bushehr):
    assert bushehr.seen == 641
    assert bushehr.overlap.sizes.tolist() == [583, 596, 446]
    assert bushehr.overlap.both.tolist() == [577, 401, 404]


def test_the_papers_overlaps_give_its_table(bushehr):
    a, b, c = bushehr.names
    overlaps = {(a, b): 577, (a, c): 401, (c, b): 404, (a, b, c): 398}
    assert same(recapture.from_overlaps({a: 583, b: 596, c: 446}, overlaps), bushehr)


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_of_any_table_give_it_back(seed):
    data = recapture.simulate.lists(60, [0.4] * 5, seed=seed)
    on = dict(zip(data.names, data.histories.T, strict=True))
    overlaps = {
        group: data.counts @ np.prod([on[name] for name in group], axis=0)
        for size in range(2, 6)
        for group in combinations(data.names, size)
    }
    sizes = {name: data.counts @ on[name] for name in data.names}
    assert same(recapture.from_overlaps(sizes, overlaps), data)


@pytest.mark.parametrize(
    ("overlaps", "message"),
    [
        ({("a", "b"): 5, ("a", "c"): 5, ("b", "c"): 5}, "a, b and c is missing"),
        ({("a", "b"): 11, ("a", "c"): 0, ("b", "c"): 0}, "contradict"),
        ({("a", "b"): 0, ("a", "c"): 2, ("b", "c"): 2, ("a", "b", "c"): 1}, "contradict"),
        ({("a", "z"): 1}, "no size"),
        ({("a", "b"): 1, ("b", "a"): 2}, "twice"),
        ({("a", "b"): 1.5}, "whole number"),
    ],
)
def test_impossible_overlaps_are_refused(overlaps, message):
    with pytest.raises(InputError, match=message):
        recapture.from_overlaps({"a": 10, "b": 10, "c": 10}, overlaps)


def test_one_row_a_person_in_any_order_equals_counts(bushehr):
    table = bushehr.to_frame()
    people = table.loc[table.index.repeat(table.pop("count"))].sample(frac=1, random_state=0)
    assert same(recapture.read(people), bushehr)
    assert same(recapture.read(people.astype(bool)), bushehr)


def test_named_columns_leave_the_others_out(bushehr):
    table = bushehr.to_frame().rename(columns={"count": "people"}).assign(note="x", male=1)
    columns = {"count": "People", "list": bushehr.names}
    assert same(recapture.read(table, columns), bushehr)


@pytest.mark.parametrize("count", ["0", "", "NA", "?"])
def test_the_unseen_cell_may_stand_empty(write, count):
    assert recapture.read(write(f"a,b,count\n0,0,{count}\n1,0,4\n0,1,5\n1,1,6\n")).seen == 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,count\n1,1,5\n1,0,-2\n", "row 3, column 'count': found '-2'.*negative"),
        ("a,b,count\n1,1,5\n1,0,2.5\n", "row 3.*whole number"),
        ("a,b,count\n1,1,5\n1,0,2.000\n", "row 3.*thousands"),
        ("a,b,count\n1,1,5\n1,0,\n", "row 3.*empty cell"),
        ("a,b\n1,1\n\n1,2\n", "row 4, column 'b': found '2', expected 0 or 1"),
        ("a,b\n1,0\n1,\n", "row 3, column 'b': found an empty cell"),
        ("ward,a,b\n31,1,1\n25,1,0\n", "column 'ward'.*--column list=NAME"),
        ("a,b,people\n1,1,9\n1,0,8\n0,1,7\n1,1,6\n", "column 'people'.*--column count=NAME"),
        ("case,b\n1,1\n0,1\n1,0\n2,1\n1,1\n1,1\n", "row 5, column 'case': found '2'"),
        ("a,b\n✓,✓\nx,✓\n", "row 3, column 'a': found 'x', expected one mark"),
        ("a,b,count\n1,1,5\nTotal,,9\n1,0,2\n", "row 3, column 'a': found 'Total'"),
        ("a,b\n1,1\n0,0\n", "row 3: this row is on no list"),
        ("a,count\n1,5\n", "a single list"),
        ("a,b\n1,0\n1,0\n", "Only the list a"),
        ("a,b,c\n1,0,0\n0,1,0\n0,0,1\n", "no overlap"),
        ("a,b,count\n1,1,0\n", "No one is on any list"),
        (",".join("abcdefghijklmnopqrstu") + "\n" + "1," * 20 + "1\n", "21 lists"),
    ],
)
def test_bad_input_names_its_cause(cli, write, text, message):
    with pytest.raises(InputError, match=message):
        recapture.read(write(text))
    result = cli("recapture", write(text), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ")


@pytest.mark.parametrize(
    ("extra", "message"),
    [([0, 0, 0], "c is empty, and was dropped"), ([1, 1, 1], "c holds everyone")],
)
def test_odd_lists_are_pointed_out(extra, message):
    with pytest.warns(UncountedWarning, match=message):
        data = recapture.read(pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "c": extra}))
    assert ("c" in data.names) == any(extra)


def test_the_data_cannot_be_changed(bushehr):
    with pytest.raises(ValueError, match="read-only"):
        bushehr.counts[0] = 0


def test_simulated_lists_have_the_dependence_asked_for():
    data = recapture.simulate.lists(400_000, (0.3, 0.2), dependence=1.0, seed=0)
    second_only, first_only, both = data.counts
    log_odds_ratio = np.log(both * (400_000 - data.seen) / (first_only * second_only))
    assert log_odds_ratio == pytest.approx(1.0, abs=0.03)
    assert (first_only + both) / 400_000 == pytest.approx(0.3, abs=0.003)


def test_unequal_catchability_makes_every_pair_dependent():
    equal, unequal = (recapture.simulate.lists(50_000, heterogeneity=h, seed=0) for h in (0, 1))
    assert 50_000 * equal.overlap.affinity == pytest.approx(1, abs=0.03)
    assert (50_000 * unequal.overlap.affinity > 1.1).all()
