"""The report: one HTML file with its figures inside, which needs no network and prints."""

import base64
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from uncounted import __version__
from uncounted.inference import diagnostics
from uncounted.report import direction, figures, words
from uncounted.report.analysis import Analysis, Listing, Picture, Results

MAX_DETAILED_STRATA = 8


def render(results: Results) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_in_order,
    )
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        results=results,
        detailed=len(results.analyses) <= MAX_DETAILED_STRATA,
        version=__version__,
        stratum_name=words.stratum_name,
        embed=_embed,
        diagnostics_listing=_diagnostics,
        priors_listing=_priors,
    )


def _in_order(value: object) -> object:
    """A macro's output is a subclass of str, and has been through here already."""
    return direction.in_order(value) if type(value) is str else value


def _embed(picture: Picture) -> str:
    svg = figures.to_bytes(picture.draw(), "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _diagnostics(analysis: Analysis) -> Listing:
    return Listing(
        "Sampling checks",
        ["model", "sampler", "draws", "R-hat", "bulk ESS", "tail ESS", "divergences", "seed"],
        [
            [
                fit.model,
                fit.diagnostics.sampler,
                f"{fit.posterior.sizes['chain']} x {fit.posterior.sizes['draw']:,}",
                words.decimals(3)(fit.diagnostics.r_hat),
                words.whole(fit.diagnostics.ess_bulk),
                words.whole(fit.diagnostics.ess_tail),
                str(fit.diagnostics.divergences),
                str(fit.seed),
            ]
            for fit in analysis.fits
        ],
        f"A fit passes with R-hat at most {diagnostics.MAX_R_HAT}, effective sample sizes (ESS) of "
        f"at least {diagnostics.MIN_ESS} and no divergences. Passing shows that the computation "
        "worked, not that the model is right.",
        labels=2,
    )


def _priors(analysis: Analysis) -> Listing:
    rows = [
        [fit.model, name, analysis.specs[fit.model].priors[name].meaning, f"{value:g}"]
        for fit in analysis.fits
        for name, value in fit.priors.items()
    ]
    return Listing("Priors", ["model", "name", "meaning", "value"], rows, labels=3)
