"""The report: one HTML file with its figures inside, which needs no network and prints."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from uncounted import escaping, words
from uncounted._version import __version__
from uncounted.inference import diagnostics
from uncounted.inference.catalog import methods_of
from uncounted.report.findings import Findings, Listing, Picture
from uncounted.report.results import Digest, Results


def render(results: Results, table: bytes, beside: Sequence[str] = ()) -> str:
    """``table`` is the CSV file that the page offers."""
    sections = [section(each) for _, each in results.analyses] if results.detailed else []
    return (
        _environment()
        .get_template("report.html.jinja")
        .render(
            results=results,
            beside=beside,
            overview=results.overview,
            download=_data("text/csv", table),
            sections=sections,
            sorts=any('class="listing sortable"' in each for each in sections),
        )
    )


def index(reports: Mapping[str, Results]) -> str:
    """A page of links to the report in each named folder."""
    return _environment().get_template("index.html.jinja").render(reports=reports)


def section(analysis: Findings | Digest) -> str:
    """One stratum's part of the report, with its figures drawn."""
    if isinstance(analysis, Digest):
        return analysis.section
    return str(_environment().get_template("parts.html.jinja").module.details(analysis))  # type: ignore[attr-defined]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_in_order,
    )
    environment.globals.update(
        version=__version__,
        stratum_name=words.stratum_name,
        embed=_embed,
        diagnostics_listing=_diagnostics,
        priors_listing=_priors,
    )
    return environment


def _in_order(value: object) -> object:
    """A macro's output is a subclass of str, and has been through here already."""
    return escaping.in_order(value) if type(value) is str else value


def _embed(picture: Picture) -> str:
    return _data("image/svg+xml", picture.files[f"{picture.name}.svg"])


def _data(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _diagnostics(analysis: Findings) -> Listing:
    return Listing(
        "Sampling checks",
        ["model", "sampler", "draws", "R-hat", "bulk ESS", "tail ESS", "divergences", "seed"],
        [
            [
                fit.name,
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


def _priors(analysis: Findings) -> Listing:
    rows = [
        [fit.name, name, methods_of(fit).models[fit.model].priors[name].meaning, f"{value:g}"]
        for fit in analysis.fits
        for name, value in fit.priors.items()
    ]
    rows += [
        [fit.name, term.name, "sd of your term's coefficient", f"{term.sd:g}"]
        for fit in analysis.fits
        for term in fit.terms
    ]
    return Listing("Priors", ["model", "name", "meaning", "value"], rows, labels=3)
