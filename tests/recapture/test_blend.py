"""No total jumps, and no -strict row ignores what its model knows."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from uncounted import FitError, UncountedWarning, recapture
from uncounted.recapture.cells import Cells
from uncounted.recapture.data import tabulate

CASES = Path(__file__).parents[1] / "cases" / "trends"
PATTERNS = np.arange(1, 8)[:, None] >> np.array([2, 1, 0]) & 1


def totals(data, *fits):
    rows = recapture.compare(data, *fits).query("quantity == 'total'")
    return rows[rows["index"].isna()].set_index("method")["estimate"]


@pytest.mark.parametrize(("name", "expected"), [("cliff_a", 4059), ("cliff_b", 4065)])
def test_one_person_does_not_move_the_total(name, expected):
    data = recapture.read(CASES / f"{name}.csv")
    found = totals(data, recapture.fit(data))
    assert round(found["blend"]) == expected
    assert found["dirichlet-strict"] == pytest.approx(expected, rel=0.01)


def test_hepatitis_lies_between_the_two_formulas(table):
    found = totals(table("hepatitis_a"))
    assert found[["one-step", "blend", "sample-coverage"]].round().tolist() == [508, 639, 971]


def test_a_table_with_much_overlap_has_the_papers_rows_alone(bushehr):
    assert "blend" not in totals(bushehr)
    assert bushehr.overlap.strict_odds == bushehr.overlap.odds("sample-coverage")


def test_the_total_is_continuous_in_every_cell():
    """Ten times the steps give a tenth of the largest step, which a jump would not."""
    rng, cells, crossed = np.random.default_rng(0), Cells(PATTERNS, np.zeros(7)), np.zeros(3)
    for start, end in rng.dirichlet(np.full(7, 0.7), (120, 2)):
        paths = (cells.overlap(np.linspace(start, end, n)) for n in (2001, 20_001))
        coarse, fine = (
            (path, np.abs(np.diff(np.log(path.total("blend")))).max()) for path in paths
        )
        # Where one-step falls to the number seen, the blend does so as a root.
        assert fine[1] < max(coarse[1] / 4, 0.002) or fine[0].odds("one-step").min() < 0
        edges = fine[0].coverage > 0.55, fine[0].b > 1, fine[0].odds("sample-coverage") > 0
        crossed += [len(set(side)) == 2 for side in edges]
    assert crossed.min() >= 3


def test_sets_of_lists_that_share_no_one_get_no_posterior():
    histories = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 1], [0, 0, 1, 0]])
    with pytest.raises(FitError, match="share no one"):
        recapture.fit(tabulate("abcd", histories, np.array([5, 6, 5, 4])))


def test_one_stray_person_on_a_further_list_does_not_cost_the_answer():
    histories = np.vstack([np.pad(PATTERNS, [(0, 0), (0, 1)]), [0, 0, 0, 1]])
    data = tabulate("abcd", histories, np.array([20, 20, 60, 20, 60, 60, 200, 1]))
    fit = recapture.fit(data)
    assert data.seen < fit.posterior["total"].median() < 1.5 * data.seen


def test_a_strict_row_is_kept_only_if_no_evidence_ties_it_to_the_factor():
    data = recapture.read(CASES / "capital.csv")
    draws = recapture.fit(data, draws=20_000).posterior[["odds", "odds_strict"]]
    assert "own-strict" in totals(data, recapture.from_draws(data, draws))

    # The posterior once 40 of another 400 people are found among 1,200 known ones.
    flat, rng = draws.stack(sample=("chain", "draw")), np.random.default_rng(0)
    chance = (1200 / (data.seen * (1 + flat["odds"].to_numpy()))).clip(max=0.99)
    weights = chance**40 * (1 - chance) ** 360
    chosen = rng.choice(len(weights), (4, 500), p=weights / weights.sum())
    informed = xr.Dataset({n: (("chain", "draw"), flat[n].to_numpy()[chosen]) for n in flat})
    with pytest.warns(UncountedWarning, match="no -strict row"):
        fit = recapture.from_draws(data, informed)
    assert "own-strict" not in totals(data, fit)


@pytest.mark.thorough
def test_pooled_strata_keep_their_order():
    data = recapture.read(CASES / "two_perpetrators.csv", pool="perpetrator")
    fit = recapture.fit(data)
    rows = recapture.compare(data, fit).query("quantity == 'total'").dropna(subset="stratum")
    blend = rows.query("method == 'blend'")["estimate"].to_numpy()
    assert blend.round().tolist() == [9088, 8484]

    # The strata share their lists' dependence, so the model need not give each one's own blend.
    strict = rows.query("method == 'pooled-strict'")
    assert ((strict["lower"] < blend) & (blend < strict["upper"])).all()
    rebels, state = fit.posterior["total_strict"].to_numpy().T
    assert (rebels > state).mean() > 0.975


@pytest.mark.thorough
def test_loo_takes_a_stratum_of_one_list():
    fit = recapture.fit(recapture.read(CASES / "one_list_stratum.csv", pool="city"))
    assert np.isfinite(recapture.loo(fit)["elpd"]).all()
