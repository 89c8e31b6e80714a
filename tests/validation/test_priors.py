"""How far each headline answer moves when the default model's priors change, one at a time."""

from importlib import import_module

import pandas as pd
import pytest

from uncounted import cousins, mortality, nsum, nuptiality, recapture
from validation.fitting import interval, model_spec, select
from validation.records import record

pytestmark = pytest.mark.slow

# The problem, its default model, the data, the headline, and the factor that it is printed with.
EXAMPLES = {
    "Bushehr: total deaths": ("recapture", "dirichlet", recapture.example, "total", 1),
    "Danish women: e at birth": ("mortality", "change-point", mortality.example, ("e", 0), 1),
    "A town of 500 deaths, simulated: e at birth": (
        "mortality",
        "change-point",
        lambda: mortality.simulate.deaths(mortality.example(), 500, seed=0),
        ("e", 0),
        1,
    ),
    "Simulated survey: hidden size": ("nsum", "group-bias", nsum.example, ("size", 0), 1),
    "Simulated register: cousins, %": ("cousins", "trend", cousins.example, "cousin_share", 100),
    "Botswana: single at 50, %": (
        "nuptiality",
        "coale-mcneil",
        nuptiality.example,
        "celibacy",
        100,
    ),
    "The same, forecast from age 25": (
        "nuptiality",
        "coale-mcneil",
        lambda: nuptiality.example().cut(25),
        "celibacy",
        100,
    ),
}
_UNUSED = ("dispersion_", "sigma_sd")
"""By the likelihoods that these examples take; nuptiality's ``sigma_sd`` is another matter."""


def changes(problem, priors):
    """Each scale halved and doubled, each mean moved by its sd, and each bound by a quarter."""
    for name, prior in priors.items():
        if name.startswith(_UNUSED) and (problem, name) != ("nuptiality", "sigma_sd"):
            continue
        value = prior.default
        if name.endswith("_mean"):
            step = (
                priors.get(name.replace("_mean", "_sd")) or priors[name.removesuffix("_mean")]
            ).default
            yield from ({name: value - step}, {name: value + step})
        else:
            factor = 1.25 if name.endswith(("_min", "_max")) else 2
            yield from ({name: value / factor}, {name: value * factor})


@pytest.mark.parametrize("case", EXAMPLES)
def test_sensitivity(case):
    problem, model, example, headline, factor = EXAMPLES[case]
    package, data, rows = import_module(f"uncounted.{problem}"), example(), []
    settings = {"default": ({}, 1), "another seed": ({}, 2)} | {
        "{}={:g}".format(*next(iter(change.items()))): (change, 1)
        for change in changes(problem, model_spec(problem, model).priors)
    }
    for label, (priors, seed) in settings.items():
        fit = package.fit(data, model, priors=priors, seed=seed, progress=False)
        estimate, lower, upper = factor * interval(select(fit.posterior, {"x": headline})["x"])
        rows.append(
            {
                "change": label,
                "estimate": estimate,
                "lower": lower,
                "upper": upper,
                "ok": fit.diagnostics.ok,
            }
        )
    record("priors", case, rows)
    table = pd.DataFrame(rows)
    assert table["ok"].all()
    assert table["estimate"].between(rows[0]["lower"], rows[0]["upper"]).all()
