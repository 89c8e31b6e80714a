"""The paragraph of methods, written from what was run, and its references."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from uncounted import words
from uncounted._version import __version__
from uncounted.estimates import Comparison
from uncounted.inference import diagnostics
from uncounted.inference.catalog import methods_of
from uncounted.inference.fit import Fit
from uncounted.inference.sampling import GIVEN

_NUTS = (
    "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler. Journal of Machine Learning "
    "Research 15, 1593-1623."
)
_PYMC = (
    "Abril-Pla, O. and others (2023). PyMC: a modern, and comprehensive probabilistic programming "
    "framework in Python. PeerJ Computer Science 9, e1516."
)
_R_HAT = (
    "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of "
    "MCMC. Bayesian Analysis 16, 667-718."
)
_BESAG = (
    "Besag, J., York, J. and Mollié, A. (1991). Bayesian image restoration, with two applications "
    "in spatial statistics. Annals of the Institute of Statistical Mathematics 43, 1-20."
)


@dataclass(frozen=True)
class Cited:
    text: str
    references: Sequence[str] = ()


def paragraph(
    rows: Comparison, fits: Sequence[Fit], known: Mapping[str, Cited], more: Sequence[Cited]
) -> Cited:
    """``known`` describes a problem's models and closed forms. ``more`` are further sentences."""
    parts = [Cited(f"Estimates were made with uncounted {__version__}.")]
    for fit in fits:
        parts += [*_model(fit, known), _sampler(fit)]
    level = words.level_name(rows.level)
    if fits:
        text = f"Bayesian estimates are posterior medians, with equal-tailed {level} intervals."
        parts.append(Cited(text))
    closed = {name: known[name] for name in rows.classical_methods if name in known}
    named = "; ".join(f"{each.text} ({name})" for name, each in closed.items())
    references = [reference for each in closed.values() for reference in each.references]
    if closed:
        text = f"Classical estimates, with {level} intervals, are by {named}."
        parts.append(Cited(text, references))
    parts += more
    every = sorted({reference for part in parts for reference in part.references})
    return Cited(" ".join(part.text for part in parts), every)


def _model(fit: Fit, known: Mapping[str, Cited]) -> Iterator[Cited]:
    if fit.is_own:
        yield Cited(f"The model {fit.name} was supplied by the analyst, with its own priors.")
        return
    model = known[fit.model]
    yield Cited(f"The model {fit.name} is {model.text}.", model.references)
    if fit.options.get("overdispersed") or (
        fit.model != "pooled" and "dispersion" in fit.posterior
    ):
        yield Cited("It allows for overdispersion.")
    if fit.options.get("likelihood") == "binomial":
        yield Cited("Given a respondent's contact with a group, the answer is binomial.")
    if (shares := fit.options.get("shares")) in ("same", "separate"):
        yield Cited(
            f"Grooms and brides have {'the same' if shares == 'same' else shares} name shares."
        )
    if hasattr(fit.data, "strata"):
        strata = fit.data.strata
        yield Cited(f"The strata are by {words.series(strata.columns)}.")
        if covariates := words.series(strata.areas.covariates, 20):
            text = f"Its covariates are {covariates}, standardised, with any blank at the mean."
            yield Cited(text)
        if strata.areas.patterns:
            text = (
                "Neighbouring places share an intrinsic autoregression (Besag and others 1991), "
                f"reduced to its {len(strata.areas.patterns.values[0])} smoothest eigenvectors."
            )
            yield Cited(text, [_BESAG])
    if terms := [f"{term.name} (prior sd {term.sd:g})" for term in fit.terms]:
        yield Cited(f"The analyst added the terms {words.series(terms, 20)}.")
    usual = methods_of(fit).models[fit.model].priors
    changed = [f"{n} = {value:g}" for n, value in fit.priors.items() if value != usual[n].default]
    but = f", except {words.series(changed, 30)}" if changed else ""
    yield Cited(f"Its priors were the defaults{but}.")


def _sampler(fit: Fit) -> Cited:
    found, sizes, versions = fit.diagnostics, fit.posterior.sizes, fit.versions
    draws = f"{sizes['chain'] * sizes['draw']:,} draws"
    references = []
    if found.sampler == "nuts":
        effort = fit.effort.increased() if found.retried else fit.effort
        text = (
            f"It was written in PyMC {versions['pymc']} (Abril-Pla and others 2023) and sampled by "
            f"the No-U-Turn sampler (Hoffman and Gelman 2014) of nutpie {versions['nutpie']}, in "
            f"{sizes['chain']} chains of {sizes['draw']:,} draws after {effort.tune:,} of warm-up"
        )
        references = [_PYMC, _NUTS]
    elif found.sampler == "laplace":
        how = "" if found.pareto_k is None else ", corrected by importance resampling"
        text = f"Its {draws} are from a Laplace approximation{how}"
    elif found.sampler == GIVEN:
        text = f"Its {draws} were made by the analyst, and completed"
    else:
        text = f"Its {draws} are independent, and from the exact posterior"
    if fit.versions["uncounted"] != __version__:
        text += f", by uncounted {fit.versions['uncounted']}"
    checks = (
        f"R-hat at most {diagnostics.MAX_R_HAT} and effective sample sizes of at least "
        f"{diagnostics.MIN_ESS} (Vehtari and others 2021)"
    )
    if found.sampler == "nuts":
        checks += ", with no divergences"
    elif found.sampler == "laplace":
        near = "a nearly normal likelihood in every stratum"
        checks = f"{near if found.pareto_k is None else 'the importance weights'}, and of {checks}"
    verdict = "passed" if found.ok else "FAILED"
    text += f", with seed {fit.seed}. The draws {verdict} the checks of {checks}."
    return Cited(text, [*references, _R_HAT])
