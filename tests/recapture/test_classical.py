import math
import re

import numpy as np
import pandas as pd
import pytest

from uncounted import UncountedWarning, recapture
from uncounted.recapture import classical
from uncounted.recapture.cells import Cells

PEER_TABLES = [
    "bushehr",
    "diabetes",
    "golf_tees",
    "hare",
    "hepatitis_a",
    "hiv_rome",
    "new_orleans",
    "uk_slavery",
    "western_us",
]


def printed(value, places):
    """Equal to a value printed with this many decimals. Infinity there is NaN here."""
    value = value if math.isfinite(value) else math.nan
    return pytest.approx(value, abs=0.50001 * 10**-places, rel=0, nan_ok=True)


def counts(**cells):
    rows = [[*map(int, name[1:]), count] for name, count in cells.items()]
    return recapture.read(pd.DataFrame(rows, columns=[*"abcde"[: len(rows[0]) - 1], "count"]))


@pytest.fixture(scope="module")
def peers(reference):
    return pd.read_csv(reference / "recapture" / "peer_values.csv").set_index("dataset")


def test_bushehr_matches_the_paper(bushehr):
    result = classical.sample_coverage(bushehr)
    assert result.coverage.estimate == printed(0.962, 3)
    assert result.total.estimate == printed(660, 0)
    # The paper's error of 5 and limits are from a bootstrap too, so they agree only so far.
    assert result.total.se == pytest.approx(5.4, abs=0.5)
    assert (result.total.lower, result.total.upper) == pytest.approx((652, 674), abs=1.5)


@pytest.mark.parametrize("name", PEER_TABLES)
def test_closed_forms_equal_care1(table, peers, name):
    data = table(name)
    ours = recapture.compare(data).fillna({"index": ""}).set_index(["quantity", "method", "index"])
    expected = peers.loc[name].query("package == 'CARE1' and quantity != 'Nhat_bootstrap'")
    failure_hidden = name in ("new_orleans", "western_us")
    totals = {"N0": "independent", "Nhat": "sample-coverage", "N1": "one-step"}
    assert len(expected) > 15
    for peer in expected.itertuples():
        lists = " & ".join(data.names[int(d) - 1] for d in re.findall(r"(?<!N)\d", peer.quantity))
        value = math.nan if failure_hidden and "Nhat" in peer.quantity else peer.value
        if peer.quantity == "D":
            assert data.overlap.matched == printed(value, 3)
            continue
        if peer.quantity in totals:
            key = "total", totals[peer.quantity], ""
        elif "_pa" in peer.quantity:
            key = "total", peer.quantity.split("_")[0], lists
        elif peer.quantity == "M":
            key = "seen", "observed", ""
        else:
            quantity = {"c": "coverage", "u": "completeness", "r": "dependence"}[peer.quantity[0]]
            key = quantity, "sample-coverage", lists
        row = ours.loc[key]
        assert row["estimate"] == printed(value, 4), peer.quantity
        if peer.quantity.startswith("chapman"):
            assert row["se"] == printed(peer.se, 3)
            assert row["lower"] == printed(peer.lower95, 2)
            assert row["upper"] == printed(peer.upper95, 2)


@pytest.mark.parametrize("name", [name for name in PEER_TABLES if name != "golf_tees"])
def test_best_loglinear_model_equals_rcapture(table, peers, name):
    peer = peers.loc[name].set_index("quantity").loc["best_AIC"]
    total = classical.loglinear_aic(table(name)).total
    assert total.estimate == printed(peer["value"], 4)
    # Rcapture's fits stop sooner, and its profile likelihood approximates the factorials.
    assert total.se == pytest.approx(peer["se"], rel=1e-4)
    assert total.lower == pytest.approx(peer["lower95"], rel=1e-4)
    if math.isfinite(peer["upper95"]):
        assert total.upper == pytest.approx(peer["upper95"], rel=1e-4)


def test_best_loglinear_model_on_bushehr_has_a_closed_form(bushehr):
    result = classical.loglinear_aic(bushehr)
    first, second, third = bushehr.names
    assert result.interactions == [(first, second), (first, third)]
    assert result.total.estimate == pytest.approx(641 + 13 * 39 / 6)


@pytest.mark.parametrize(("n_lists", "models"), [(2, 1), (3, 8), (4, 113)])
def test_number_of_hierarchical_models(n_lists, models):
    assert len(set(classical.hierarchical_models(n_lists))) == models


def test_loglinear_with_no_finite_total_gives_none():
    # The best model's estimate is n010 n001 / n011.
    data = counts(n111=398, n110=179, n101=3, n100=3, n010=60, n001=90)
    result = classical.loglinear_aic(data)
    assert not result.total.exists
    assert "no finite total" in result.notes[0]


def test_nested_lists_give_the_number_seen_and_say_why():
    data = counts(n11=30, n10=20)
    with pytest.warns(UncountedWarning) as caught:
        totals = recapture.compare(data).query("quantity == 'total'").set_index("method")
    assert totals.loc["loglinear-aic", ["estimate", "lower"]].tolist() == [50, 50]
    assert totals.loc["chapman", "estimate"] == 50
    assert math.isnan(totals.loc["chapman", "upper"])
    assert any("wholly inside" in str(warning.message) for warning in caught)


def test_two_lists_reduce_to_petersen():
    result = recapture.compare(counts(n11=20, n10=80, n01=40))
    totals = result.query("quantity == 'total'").set_index("method")["estimate"]
    assert totals[["independent", "one-step", "petersen", "loglinear-aic"]].tolist() == (
        pytest.approx([100 * 60 / 20] * 4)
    )
    assert math.isnan(totals["sample-coverage"])
    assert any("0/0" in warning for warning in result.attrs["warnings"])


def test_bootstrap_error_matches_the_analytic_one_for_two_lists():
    bootstrap = classical.sample_coverage(counts(n11=2000, n10=3000, n01=4000), "independent")
    assert bootstrap.total.se == pytest.approx(classical.petersen(5000, 6000, 2000).se, rel=0.07)


def test_an_estimate_below_the_number_seen_is_no_answer():
    data = counts(n100=50, n010=50, n001=50, n110=1, n111=6)
    assert data.overlap.total("sample-coverage") < data.seen
    result = classical.sample_coverage(data)
    assert not result.total.exists
    assert "has no answer" in result.notes[0]


def test_the_paper_s_two_rules_of_distrust(table):
    warnings = " ".join(recapture.compare(table("hepatitis_a")).attrs["warnings"])
    assert "below the 55%" in warnings
    assert "more than a third" in warnings


def test_a_list_emptied_by_the_bootstrap_drops_out(bushehr):
    padded = Cells.around(np.insert(bushehr.histories, 1, 0, axis=1), bushehr.counts)
    for method in classical.COVERAGE_METHODS:
        total = padded.overlap(padded.counts).total(method)
        assert total == pytest.approx(bushehr.overlap.total(method))


def test_intervals_cover_a_known_total():
    """200 populations: 95% coverage has a standard error of 1.5 points."""
    rng = np.random.default_rng(0)
    results = [
        classical.sample_coverage(recapture.simulate.lists(1000, (0.6, 0.5, 0.5), seed=rng)).total
        for _ in range(200)
    ]
    assert 0.90 <= np.mean([total.lower <= 1000 <= total.upper for total in results]) <= 0.99
