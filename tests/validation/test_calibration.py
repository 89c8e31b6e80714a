import zlib
from dataclasses import replace
from importlib import import_module
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uncounted
from uncounted.inference.compiler.graphs import Graphs
from validation import calibration, worlds
from validation.calibration import ALPHA, Study
from validation.fitting import model_spec
from validation.records import record

TOTAL = {"total": "total", "coverage": "coverage"}
SURVIVAL = {"survivors to 80": ("l", 80), "q at 20": ("q", 20), "change point": "change_point"}
CURVE = {"celibacy": "celibacy", "mu": "mu", "sigma": "sigma"}
RATE = {"rate": ("pi", 0), "gamma": "gamma", "cousin couples": "cousin_couples"}
LINEAGE = {"by lineage": ("by_lineage", 0)}


def lists(model, world, **more):
    return Study("recapture", model, world, TOTAL | more, within=worlds.TOTALS)


def life_table(model, people, starts=None, overdispersed=False, **more):
    world, options = worlds.life_table(model, people, starts), {"overdispersed": overdispersed}
    return Study("mortality", model, world, SURVIVAL | more, options=options)


def districts(people, **more):
    wanted = {
        "e in a stratum": ("e", 0),
        "e in a district": ("e_margin", 0),
        "change": ("change", 0),
    }
    priors = {
        "level_sd": 0.3,
        "slope_sd": 0.05,
        "tau_sd": 0.1,
        "departure_sd": 0.1,
        "drift_sd": 0.1,
        "own_drift_sd": 0.1,
        "young_drift_sd": 0.1,
    }
    return Study("mortality", "pooled", worlds.districts(people), wanted | more, priors)


def survey(model, likelihood="poisson", **more):
    return Study(
        "nsum",
        model,
        worlds.survey(model),
        {"share": ("share", 0), "sigma": "sigma"} | more,
        priors={"mu_min": 4, "mu_max": 6, "sigma_max": 1},
        options={"likelihood": likelihood},
        within=worlds.HIDDEN_SHARES,
    )


def register(model, shares="same", **more):
    world, priors = worlds.register(model), {"concentration": 24}
    return Study("cousins", model, world, RATE | more, priors, {"shares": shares})


def marriages(model, world, wanted):
    return Study("nuptiality", model, world, wanted, options={"overdispersed": None})


STUDIES = {
    "dirichlet": replace(lists("dirichlet", worlds.dirichlet), runs=1000),
    "loglinear": lists("loglinear", worlds.loglinear, mu="mu", tau="tau"),
    "latent-class": lists("latent-class", worlds.latent_class, odds="odds"),
    "pooled lists": Study(
        "recapture",
        "pooled",
        worlds.stratified,
        {
            "total": ("total_margin", -1),
            "strict total": ("total_margin_strict", -1),
            "strict odds, list idle": ("odds_strict", 1),
            "strict odds, lone list": ("odds_strict", 0),
            "strict total in a stratum": ("total_strict", 4),
            "seen in a stratum": ("seen", 4),
            "regions' scale": ("region_scale", 1),
        },
        {"main_sd": 1, "mu_scale": 1},
    ),
    "change-point": life_table("change-point", 200_000, tau="tau"),
    "change-point, laplace": replace(
        life_table("change-point", 2e6, tau="tau"), sampler="laplace", runs=500
    ),
    "change-point, overdispersed groups": life_table(
        "change-point", 2e6, [0, 1, *range(5, 81, 5)], True, dispersion="dispersion"
    ),
    "change-point, overdispersed, laplace": replace(
        life_table("change-point", 2e6, None, True, dispersion="dispersion"), sampler="laplace"
    ),
    "segmented-bayes": replace(
        life_table("segmented-bayes", 2e6, **{"q at 70": ("q", 70)}), priors={"coefficient_sd": 0.5}
    ),
    "pooled": districts(
        10_000, dispersion=("dispersion", 0), **{"districts' scale": ("district_scale", 0)}
    ),
    "pooled, laplace": replace(districts(30_000), sampler="laplace"),
    "group-bias": survey("group-bias", mu="mu", s="s"),
    "recall": survey("recall", s="s", slope="slope"),
    "degree": survey("degree", mu="mu"),
    "barrier": survey("barrier", mu="mu", rho=("rho", 0)),
    "transmission": survey("transmission", mu="mu", tau=("tau", 0)),
    "combined": survey("combined", rho=("rho", 0), tau=("tau", 0)),
    "transmission, binomial": survey("transmission", "binomial", mu="mu", tau=("tau", 0)),
    "combined, binomial": survey("combined", "binomial", rho=("rho", 0), tau=("tau", 0)),
    "pooled scale-up, bins": Study(
        "nsum",
        "pooled",
        worlds.surveyed_regions,
        {
            "size in a region": ("size", 0, 0),
            "total": ("size_margin", 0, 0),
            "sigma": "sigma",
            "local scale": "local_scale",
        },
        {"mu_sd": 0.5, "share_sd": 1, "shape_sd": 1},
        {"likelihood": "poisson"},
    ),
    "latent": replace(register("latent"), runs=1000),
    "latent, separate shares": register("latent", "separate"),
    "trend": replace(register("trend", change=("change", 0)), runs=1000),
    "latent-controlled": register("latent-controlled", **LINEAGE),
    "trend-controlled": register("trend-controlled", change=("change", 0), **LINEAGE),
    "coale-mcneil, forecast": marriages(
        "coale-mcneil", worlds.coale_mcneil("events"), CURVE | {"ever marrying": "ever_marrying"}
    ),
    "coale-mcneil, census": marriages(
        "coale-mcneil", worlds.coale_mcneil("status"), CURVE | {"dispersion": "dispersion"}
    ),
    "pooled marriages": replace(
        marriages(
            "pooled",
            worlds.marrying_cohorts,
            {
                "married by 18": ("married_by", 1, 1),
                "forecast to 40": ("celibacy", 5),
                "whole, single at 40": ("celibacy_margin", -1),
                "regions' scale": "region_scale",
            },
        ),
        priors={"level_sd": 0.7, "slope_sd": 1, "tau_scale": 0.3},
    ),
    "smooth": marriages(
        "smooth",
        worlds.smooth,
        {"celibacy": "celibacy", "probability at 20": ("probability", 8), "tau": "tau"},
    ),
}
BROKEN = {
    "dirichlet, doubt ignored": replace(
        STUDIES["dirichlet"],
        world=worlds.with_other_priors(worlds.dirichlet, sensitivity=0.5),
        priors={"sensitivity": 0},
    ),
    "transmission, equation 18": replace(
        STUDIES["transmission"],
        world=worlds.with_tau_counted_for_everyone(worlds.survey("transmission")),
    ),
}


def calibrated(file, name, study):
    rows = calibration.run(study, np.random.default_rng(zlib.crc32(name.encode())))
    record(file, name, rows)
    return calibration.overall_p(rows) >= ALPHA


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_the_model_is_calibrated(name):
    assert calibrated("calibration", name, STUDIES[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_model_is_caught(name):
    assert not calibrated("broken", name, BROKEN[name])


def test_every_model_has_a_study():
    problems = {
        path.parts[-3] for path in Path(uncounted.__file__).parent.glob("*/models/explicit.py")
    }
    models = {
        (p, m)
        for p in problems
        for m in import_module(f"uncounted.{p}.catalog").CATALOG.single.models
    }
    assert {(study.problem, study.model) for study in STUDIES.values()} == models | {
        ("mortality", "pooled"),
        ("recapture", "pooled"),
        ("nsum", "pooled"),
        ("nuptiality", "pooled"),
    }


@pytest.mark.parametrize("name", STUDIES)
def test_new_data_need_no_new_compilation(name):
    study = STUDIES[name]
    spec = model_spec(study.problem, study.model)
    jobs = islice(calibration.simulated(study, np.random.default_rng(0)), 2)
    first, second = (
        Graphs.of(spec.build(job), spec.samplers["nuts"].unrecorded(job)).key for job, _ in jobs
    )
    assert first == second


def test_the_exact_sampler_passes_and_its_broken_twin_fails():
    right, wrong = (
        calibration.overall_p(calibration.run(replace(study, runs=200), np.random.default_rng(0)))
        for study in (STUDIES["dirichlet"], BROKEN["dirichlet, doubt ignored"])
    )
    assert right >= ALPHA > wrong


@pytest.mark.parametrize(
    ("shift", "width", "least"), [(0.35, 1, 0.9), (0, 0.75, 0.9), (0, 1.35, 0.9)]
)
def test_the_rank_test_has_the_power_that_the_report_claims(shift, width, least):
    z = np.random.default_rng(0).normal(size=(200, 200))

    def rejected(z):
        return np.mean([4 * calibration.uniformity(stats.norm.cdf(row)) < ALPHA for row in z])

    assert rejected((z + shift) / width) >= least
    assert rejected(z) <= 0.01


def test_ranks_are_uniform_with_ties():
    rng = np.random.default_rng(0)
    ranks = calibration.rank(rng.poisson(1, 5000), rng.poisson(1, (20, 5000)), rng)
    assert calibration.uniformity(ranks) > ALPHA
