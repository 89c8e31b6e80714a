"""Household surveys: clusters, binned answers, forecasts of cohorts, and known groups."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import nsum, nuptiality
from uncounted.inference.settings import Effort
from uncounted.nsum import holdout
from uncounted.nuptiality.quantities import single_by_stratum
from validation.fitting import interval, model_spec, short_fit
from validation.records import record
from validation.scoring import judged

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")]

RUNS = 400
DESIGN = {"weight": "weight", "cluster": "psu", "design_strata": "area"}
KNOWN = {f"g{k}": size for k, size in enumerate(np.geomspace(3000, 25_000, 8).round())}


def sample(clusters, each, rng):
    psu = np.repeat(range(clusters), each)
    return pd.DataFrame({"psu": psu, "area": psu % 4, "weight": rng.uniform(0.7, 1.3, len(psu))})


def ends(estimate):
    return estimate.estimate, estimate.lower, estimate.upper


def drawn(problem, model, data, options, wanted, rng):
    spec = model_spec(problem, model)
    job = spec.job(data, options=options)
    effort = Effort(400, 200, 2, spec.effort(job, "nuts").target_accept)
    return short_fit(spec, job, wanted, effort, rng)


def scored(case, rows, effects):
    """Each row is a quantity, a method, its truth, and an estimate with its limits."""
    table = pd.DataFrame(
        rows, columns=["quantity", "method", "truth", "estimate", "lower", "upper"]
    )
    scores = pd.DataFrame(
        {
            labels: {
                "runs": len(rows),
                "ratio": (rows["estimate"] / rows["truth"]).median(),
                **judged(rows["lower"] / rows["truth"], rows["upper"] / rows["truth"], 1),
            }
            for labels, rows in table.dropna().groupby(["quantity", "method"], sort=False)
        }
    ).T.rename_axis(["quantity", "method"])
    record("surveys", case, scores.reset_index().assign(effect=np.mean(effects)))
    return scores


def test_clustered_marriages():
    """A Gaussian copula ties the women of a cluster, and leaves the whole curve as it was."""
    rng, rows, effects = np.random.default_rng(1), [], []
    by_18 = 0.9 * stats.gamma.sf(np.exp(-1.896 * ((18 - 20) / 5 + 0.805)), 0.604)
    truth = {"married by 18": by_18, "celibacy": nuptiality.simulate.celibacy(20, 5, 0.9)}
    for _ in range(RUNS):
        table = sample(80, 20, rng)
        z = 0.15**0.5 * rng.normal(size=80)[table["psu"]] + 0.85**0.5 * rng.normal(size=len(table))
        with np.errstate(invalid="ignore"):
            wed = 20 - 5 * (np.log(stats.gamma.isf(stats.norm.cdf(z) / 0.9, 0.604)) / 1.896 + 0.805)
        age = rng.uniform(25, 60, len(table))
        table = table.assign(age=age, age_at_marriage=np.where(wed < age, wed.clip(8), np.nan))
        data, plain = nuptiality.read(table, **DESIGN), nuptiality.read(table.drop(columns="psu"))
        effects.append(len(table) / data.size)
        for method, result in (
            ("table", nuptiality.classical.table(data)),
            ("coale-mcneil-ml", nuptiality.classical.coale_mcneil_ml(data)),
            ("table, clusters ignored", nuptiality.classical.table(plain)),
        ):
            early = result["single", 18].through(lambda single: 1 - single, -1)
            rows.append(("married by 18", method, by_18, *ends(early)))
            rows.append(("celibacy", method, truth["celibacy"], *ends(result["celibacy"])))
        wanted = {"married by 18": ("single", 18 - data.first_age), "celibacy": "celibacy"}
        draws = drawn("nuptiality", "coale-mcneil", data, {"overdispersed": None}, wanted, rng)
        draws["married by 18"] = 1 - draws["married by 18"]
        rows += [(name, "coale-mcneil", truth[name], *interval(draws[name])) for name in wanted]
    held = scored("First marriage, in clusters", rows, effects)["held"]
    assert 2.2 < np.mean(effects) < 2.8
    assert held.drop("table, clusters ignored", level=1).between(0.92, 0.98).all()


def answers(people, hidden, bias, rng):
    """``hidden`` multiplies each respondent's contact with the hidden group, of 8,000."""
    rate = np.array([*KNOWN.values(), 8000]) / 1e6 * rng.lognormal(0, bias, 9)
    mean = rng.lognormal(5.2, 0.4, (people, 1)) * rate
    mean[:, -1] *= hidden
    return pd.DataFrame(rng.negative_binomial(4, 4 / (4 + mean)), columns=[*KNOWN, "hidden"])


def sizes(table, rng, **design):
    data = nsum.read(table, groups=KNOWN | {"hidden": None}, population=1e6, **design)
    draws = drawn("nsum", "group-bias", data, {"likelihood": "poisson"}, {"size": ("size", 0)}, rng)
    return data, interval(draws["size"])


def test_clustered_scale_up():
    """No group is misreported, so that sampling error is all the error."""
    rng, rows, effects = np.random.default_rng(2), [], []
    for _ in range(RUNS):
        table = sample(60, 8, rng)
        contact = rng.gamma(3.3, 1 / 3.3, 60)[table["psu"]]
        table = table.join(answers(len(table), contact, 0, rng))
        data, model = sizes(table, rng, **DESIGN)
        plain = nsum.read(table, groups=KNOWN | {"hidden": None}, population=1e6)
        effects.append(data.design_effects[0])
        rows += [
            ("size", "killworth", 8000, *ends(nsum.classical.killworth(data)["hidden"])),
            (
                "size",
                "killworth, clusters ignored",
                8000,
                *ends(nsum.classical.killworth(plain)["hidden"]),
            ),
            ("size", "group-bias", 8000, *model),
        ]
    held = scored("Scale-up, in clusters", rows, effects)["held"]
    assert 2.2 < np.mean(effects) < 2.8
    assert held.drop("killworth, clusters ignored", level=1).between(0.92, 0.98).all()


def test_binned_answers_recover_the_size():
    rng, rows = np.random.default_rng(3), []
    labels = np.array(["0", "1", *["2-5"] * 4, *["6-10"] * 5, "11+"])
    for _ in range(60):
        table = answers(300, 1, 0, rng).clip(upper=11).apply(labels.take)
        data, model = sizes(table, rng)
        rows.append(("size", "killworth", 8000, *ends(nsum.classical.killworth(data)["hidden"])))
        rows.append(("size", "group-bias", 8000, *model))
    model = scored("Scale-up, in bins", rows, [1]).loc["size", "group-bias"]
    assert model["held"] >= 0.88
    assert model["ratio"] == pytest.approx(1, abs=0.03)


SURVEYS = {
    "NSFG 2002": ("nsfg_2002_women.csv", "age", "age_at_marriage", "ever_married"),
    "DHS model": ("dhs_model_women.csv", "v012", "v511", "v501"),
}


@pytest.mark.parametrize("name", SURVEYS)
def test_cohorts_set_back_ten_years(reference, name):
    """Those aged 15 to 29 then are forecast in three cohorts, each to an age now reached."""
    file, age, wed, status = SURVEYS[name]
    now = pd.read_csv(Path(reference, "nuptiality", file))
    then = now.assign(**{age: now[age] - 10}).query(f"{age} >= 15").drop(columns=status)
    then = then.drop(columns=["v008", "v011", "v509"], errors="ignore")
    then[wed] = then[wed].where(then[wed] <= then[age])
    data = nuptiality.read(then, period=age)
    fit = nuptiality.fit(data, progress=False)
    single, rows = single_by_stratum(fit.job, fit.posterior, data.ages), []
    for first in (15, 20, 25):
        target = min(first + 10, data.ages[-1])
        later = nuptiality.read(now, where={age: f"{first + 10}..{first + 14}"})
        truth = nuptiality.classical.table(later)["single", target]
        cohort = np.flatnonzero([first <= int(a) < first + 5 for a in data.strata.levels[0]])
        at = np.searchsorted(data.ages, target)
        alone = nuptiality.read(then, where={age: f"{first}..{first + 4}"})
        for method, draws in (
            ("pooled", np.average(single[cohort, at], axis=0, weights=data.sizes[cohort])),
            (
                "coale-mcneil",
                nuptiality.fit(alone, progress=False).posterior["single"].sel(exact_age=target),
            ),
        ):
            middle, lower, upper = interval(draws)
            found = {"estimate": middle, "lower": lower, "upper": upper, "truth": truth.estimate}
            rows.append(
                {"cohort": f"{first}-{first + 4}", "age": target, "method": method, **found}
            )
    record("set_back", name, rows)
    assert fit.diagnostics.ok


def test_the_check_without_refits_agrees_with_refits(reference):
    survey = pd.read_csv(reference / "nsum" / "singapore_survey.csv").dropna()
    groups = reference / "nsum" / "singapore_groups.csv"
    data = nsum.read(survey, groups=groups, population=5e6, hidden="msm")
    nsum.fit(data, draws=10, tune=10, progress=False)
    start = time.perf_counter()
    fit = nsum.fit(data, progress=False)
    middle = time.perf_counter()
    free = holdout.without_refits(fit, 0.95)
    cost = (time.perf_counter() - middle) / (middle - start)
    ((_, refitted),) = holdout.refits(data, [fit], 0.95)
    ours, theirs = (np.array([*map(ends, each.estimates.values())]) for each in (free, refitted))
    gaps = np.abs(np.log(ours / theirs))[:, 1:]
    found = {
        "free": free.covered,
        "refits": refitted.covered,
        "mean": gaps.mean(),
        "most": gaps.max(),
    }
    record("free_check", "Singapore", [found | {"cost": cost}])
    assert abs(free.covered - refitted.covered) <= 1
    assert gaps.mean() < 0.1
