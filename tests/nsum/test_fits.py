from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import uncounted
from uncounted import nsum
from uncounted.nsum import classical

HIDDEN = "simulated_hidden"
LEVELS = [0.025, 0.5, 0.975]


def size(fit):
    assert fit.diagnostics.ok, fit.diagnostics.verdict
    return fit.posterior["size"].values.ravel()


def with_hidden(data, answers, **changes):
    return replace(data, answers=np.column_stack([data.answers[:, :-1], answers]), **changes)


@pytest.mark.thorough
def test_degree_matches_its_closed_form(example, fitted):
    totals = example.answers[:, -1].sum(), example.answers[:, :-1].sum()
    oracle = stats.betaprime(*totals, scale=example.sizes.sum())
    assert np.quantile(size(fitted(example, "degree")), LEVELS) == pytest.approx(
        oracle.ppf(LEVELS), rel=0.02
    )


def test_an_unreported_group_has_the_rule_of_threes_upper_limit(example, fitted):
    data = with_hidden(example, np.zeros(104))
    limit = classical.killworth(data)[HIDDEN].upper
    assert np.quantile(size(fitted(data, "degree")), 0.975) == pytest.approx(limit, rel=0.1)
    assert limit < np.quantile(size(fitted(data)), 0.975) < 3 * limit
    analysis = nsum.analyse(data, fitted(data))
    assert "at most" in analysis.answer
    assert "flat on the rate" in " ".join(analysis.warnings)


def test_weights_move_the_posterior_as_they_move_killworth(example, fitted):
    data = replace(example, weights=np.where(example.answers[:, -1] > 0, 1.0, 3.0))
    weighted, plain = (classical.killworth(d)[HIDDEN].estimate for d in (data, example))
    assert weighted < 0.6 * plain
    assert np.median(size(fitted(data, "degree"))) == pytest.approx(weighted, rel=0.05)


def test_missing_answers_cost_only_their_cells(example, fitted):
    answers = example.answers.copy()
    answers[np.arange(104), np.arange(104) % 20] = np.nan
    data = replace(example, answers=answers)
    whole = classical.killworth(example)[HIDDEN].estimate
    assert classical.killworth(data)[HIDDEN].estimate == pytest.approx(whole, rel=0.04)
    fit = fitted(data, "degree")
    assert np.median(size(fit)) == pytest.approx(
        np.median(size(fitted(example, "degree"))), rel=0.04
    )
    assert all(picture.draw().axes for picture in nsum.analyse(data, fit).pictures)


def test_group_bias_holds_the_examples_size_and_degree_misfits(example, fitted):
    fit = fitted(example)
    lower, upper = np.quantile(size(fit), [0.025, 0.975])
    assert lower < 33_000 < upper
    assert fit.posterior["degree"].sizes["respondent"] == 104
    assert fit.notes == ()
    assert "does not fit" in " ".join(fitted(example, "degree").notes)


@pytest.mark.parametrize("bias", [0, 0.4])
def test_group_bias_measures_how_far_reports_stray(fitted, bias):
    data = nsum.simulate.survey(seed=0)
    fit = fitted(replace(data, sizes=data.sizes * np.exp(bias * np.resize([-1, 1], 20))))
    assert fit.diagnostics.ok
    assert float(fit.posterior["s"].median()) == pytest.approx(bias, abs=0.15)


def test_a_wrong_population_presses_on_the_prior(example):
    fit = nsum.fit(replace(example, population=1e9), "degree", progress=False)
    assert "mu presses on its prior's bound of 8" in " ".join(fit.notes)


def test_report_loo_and_saving(example, fitted, tmp_path):
    fits = fitted(example, "degree"), fitted(example)
    analysis = nsum.analyse(example, *fits)
    assert "by group-bias" in analysis.answer
    assert "More respondents cannot shrink" in " ".join(analysis.remarks)
    assert analysis.ranking.rows[0][0] == "group-bias"
    analysis.write(tmp_path)
    assert (tmp_path / "report.html").read_text().count("<img") == 5
    loaded = uncounted.load(tmp_path / "group-bias.nc")
    assert loaded.idata.identical(fits[1].idata)
    assert loaded.data.to_dataset().identical(example.to_dataset())


def test_the_check_refits_every_known_group_with_one_compilation():
    from uncounted.inference.compiler import native

    data = nsum.simulate.survey(respondents=60, sizes=[2e4, 4e4, 6e4, 8e4], seed=0)
    fit = nsum.fit(data, "degree", progress=False)
    before = set(native._loaded)
    rows = nsum.compare(data, fit, check=True).query("quantity == 'known_size'")
    assert set(native._loaded) == before
    ours, killworth = (rows.loc[rows["method"] == m, "estimate"] for m in ("degree", "killworth"))
    np.testing.assert_allclose(ours, killworth, rtol=0.02)
    np.testing.assert_allclose(ours, data.sizes, rtol=0.4)
