from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uncounted
from uncounted import mortality
from uncounted.inference import compat
from uncounted.inference.spec import resolve_priors
from uncounted.mortality import arithmetic, classical, comparison
from uncounted.mortality.models import curves, pilot, priors
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.tables import example_path

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def town(denmark):
    return mortality.simulate.deaths(denmark, 500, seed=0)


def e_at(fit, age):
    return fit.posterior["e"].sel(age=age)


def test_with_many_deaths_the_posterior_of_e_is_chiangs(denmark, fitted):
    fit, raw = fitted(denmark, overdispersed=False), classical.observed(denmark).table
    assert fit.diagnostics.ok
    for age in (0, 65):
        assert e_at(fit, age).median() == pytest.approx(raw.loc[age, "e"], abs=0.01)
        assert e_at(fit, age).std() == pytest.approx(raw.loc[age, "e_se"], rel=0.1)


def test_a_town_gets_rates_closer_to_the_truth_than_the_papers(denmark, town, fitted):
    fit, truth = fitted(town), classical.observed(denmark).table
    assert fit.diagnostics.ok
    assert fit.notes == ()
    table = mortality.life_table(fit).set_index("age")
    paper = classical.segmented(town).table
    ours, theirs = (np.abs(np.log(t["q"] / truth["q"])).mean() for t in (table, paper))
    assert ours < theirs / 2
    assert table.loc[0, "e_lower"] < truth.loc[0, "e"] < table.loc[0, "e_upper"]


def test_misfit_is_reported_with_its_age(denmark, fitted):
    (note,) = fitted(denmark, overdispersed=False).notes
    assert "most at age 98" in note


def test_the_change_point_is_drawn_from_its_probabilities(denmark, fitted):
    posterior = fitted(denmark).posterior
    chances = posterior["change_point_probability"].mean(("chain", "draw"))
    shares = (posterior["change_point"] == chances["k"]).mean(("chain", "draw"))
    assert shares.values == pytest.approx(chances.values, abs=0.025)

    settings = resolve_priors(priors.CHANGE_POINT, {})
    curve, likelihood = (
        curves.change_point(denmark, settings),
        Likelihood.of(denmark, settings, False),
    )
    one_k = (curves.Curves(**vars(curve) | {"design": d[None]}) for d in curve.design)
    evidence = np.array([pilot.log_evidence(denmark, c, likelihood) for c in one_k])
    laplace = np.exp(evidence - evidence.max())
    assert laplace / laplace.sum() == pytest.approx(chances.values, abs=0.02)


def test_the_bayes_factor_equals_savage_and_dickeys(town, fitted):
    """With no rise there is no change point, so the factor is a ratio of densities at rise = 0."""
    rise = fitted(town).posterior["coefficients"].sel(coefficient="rise").values.ravel()
    ratio = stats.norm.pdf(0, 1, 0.7) / stats.gaussian_kde(rise)(0).item()
    assert comparison.log10_bayes_factor(fitted(town)) == pytest.approx(np.log10(ratio), abs=0.1)


def test_an_open_interval_with_no_deaths_has_an_uncertain_rate(frame):
    small = frame.assign(deaths=frame.deaths / 100, exposure=frame.exposure / 100)
    small.loc[99, "deaths"] = 0
    small.loc[97:98, ["deaths", "exposure"]] = 0
    fit = mortality.fit(mortality.read(small), progress=False)
    assert fit.diagnostics.ok
    lower, upper = e_at(fit, 99).quantile([0.025, 0.975])
    assert 1.2 < lower < upper - 0.5 < 5


def test_report_and_files(denmark, fitted, tmp_path):
    fit = fitted(denmark)
    analysis = mortality.analyse(denmark, fit, abridged=True)
    analysis.write(tmp_path)
    assert (tmp_path / "report.html").read_text().count("<img") == 6

    table, short = (pd.read_csv(tmp_path / f"{n}life_table.csv") for n in ("", "abridged_"))
    assert table["ages"].iloc[[0, -1]].tolist() == ["0", "99+"]
    assert short["ages"].tolist()[:3] == ["0", "1-4", "5-9"]
    assert short["e"].tolist() == pytest.approx(
        table.set_index("age").loc[short["age"], "e"].tolist()
    )
    assert short["d"].sum() == pytest.approx(100_000, rel=0.001)
    rows = analysis.estimates.query("method == 'change-point'")
    for name in arithmetic.COLUMNS:
        expected = rows.loc[rows["quantity"] == name, ["estimate", "lower", "upper"]]
        np.testing.assert_allclose(table[[name, f"{name}_lower", f"{name}_upper"]], expected)

    loaded = uncounted.load(tmp_path / "change-point.nc")
    assert loaded.idata.identical(fit.idata)
    assert mortality.compare(denmark, loaded).equals(analysis.estimates)


def test_loo_equals_arviz_on_the_saved_groups(town, fitted):
    theirs = compat.arviz().loo(fitted(town).to_arviz())
    elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
    assert mortality.loo(fitted(town))["elpd"].item() == pytest.approx(elpd, abs=0.2)


def test_command_line_by_sex(cli, tmp_path):
    path = example_path("denmark_deaths.csv")
    options = ["--by", "sex", "--model", "none", "--a0", "coale-demeny", "--abridged"]
    result = cli("mortality", path, *options, "--out", tmp_path)
    assert result.exit_code == 0
    assert "Abridged life table" in result.stdout
    assert "differs by sex" not in result.stdout
    table = pd.read_csv(tmp_path / "life_table.csv").query("age == 0")
    assert table["stratum"].tolist() == ["sex=female", "sex=male"]
    assert table["e"].tolist() == pytest.approx([81.4, 77.2], abs=0.1)


@slow
def test_age_groups_give_back_the_single_ages(denmark, in_groups, fitted):
    grouped, single = fitted(in_groups), fitted(denmark)
    assert grouped.diagnostics.ok
    assert e_at(grouped, 0).median().item() == pytest.approx(
        e_at(single, 0).median().item(), abs=0.03
    )
    ours, theirs = (mortality.life_table(f)["q"][40:90] for f in (grouped, single))
    np.testing.assert_allclose(ours, theirs, rtol=0.03)


@slow
def test_overdispersion_is_recovered(denmark, fitted):
    smooth = classical.law(denmark, "heligman-pollard").table["m"].to_numpy()
    truth = replace(denmark, deaths=smooth * denmark.exposure)
    fit = fitted(mortality.simulate.deaths(truth, 1e5, dispersion=0.1, seed=0), overdispersed=True)
    assert fit.diagnostics.ok
    assert fit.notes == ()
    lower, upper = fit.posterior["dispersion"].quantile([0.005, 0.995])
    assert 0.05 < lower < 0.1 < upper < 0.16


@slow
def test_rates_alone(denmark, fitted):
    rates = pd.DataFrame({"age": range(100), "mx": denmark.rate})
    fit = fitted(mortality.read(rates, open_age=99))
    assert fit.diagnostics.ok
    assert e_at(fit, 0).median().item() == pytest.approx(
        e_at(fitted(denmark), 0).median().item(), abs=0.1
    )


@slow
@pytest.mark.parametrize("first", [20, 60])
@pytest.mark.parametrize("model", ["change-point", "segmented-bayes"])
def test_tables_that_start_late(frame, model, first):
    data = mortality.read(frame[first:])
    fit = mortality.fit(data, model, prior_predictive=True, progress=False)
    assert fit.diagnostics.ok
    analysis = mortality.analyse(data, fit)
    raw, ours = (analysis.comparison.get("e", m, first).estimate for m in ("observed", model))
    assert ours == pytest.approx(raw, abs=0.03)
    assert analysis.comparison.get("change_point", model).exists == (first == 20)
    assert all(picture.draw().axes for picture in analysis.pictures)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["change-point", "segmented-bayes"])
def test_laplace_agrees_with_nuts(model):
    data = mortality.simulate.deaths(
        mortality.example(), 50_000 if "segmented" in model else 5000, seed=0
    )
    fits = [mortality.fit(data, model, sampler=s, progress=False) for s in ("laplace", "nuts")]
    assert (fits[0].diagnostics.sampler, fits[0].diagnostics.ok) == ("laplace", True)
    assert fits[0].diagnostics.pareto_k < 0.7
    ours, exact = (fit.posterior for fit in fits)
    draws = ("chain", "draw")
    ends = [p["e"].sel(age=0).quantile([0.025, 0.5, 0.975]) for p in (ours, exact)]
    np.testing.assert_allclose(*ends, atol=0.05)
    for name in {"q", "tau"} & set(exact):
        # Not the median, which jumps between two modes at the age of the split.
        gap = abs(ours[name].mean(draws) - exact[name].mean(draws))
        assert (gap <= 0.15 * exact[name].std(draws)).all()
    chances = (p["change_point_probability"].mean(draws) for p in (ours, exact))
    np.testing.assert_allclose(*chances, atol=0.05)


def test_laplace_hands_over_to_nuts_where_it_is_poor():
    data = mortality.simulate.deaths(mortality.example(), 300, seed=0)
    fit = mortality.fit(data, "segmented-bayes", sampler="laplace", progress=False)
    assert (fit.diagnostics.sampler, fit.posterior.sizes["draw"] >= 1000) == ("nuts", True)
    assert fit.diagnostics.pareto_k is not None
    assert "laplace was not good enough" in fit.notes[0]


def test_a_saved_table_leaves_out_only_what_arithmetic_restores(denmark, fitted, tmp_path):
    fit = fitted(denmark)
    fit.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < fit.posterior.nbytes / 2
    edited = replace(fit, idata=fit.idata.copy(deep=True))
    edited.idata["posterior"]["e"].values[0, 0, 0] = 1
    edited.save(tmp_path / "edited.nc")
    assert uncounted.load(tmp_path / "edited.nc").idata.identical(edited.idata)
