"""Answers that do not behave like counts, and results that no population shows."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtr, ndtr

from uncounted.errors import InputError
from uncounted.nsum.data import Survey
from uncounted.words import percent, rounded, series, whole

MOST_CODES = 12
EXPECTED = 7
"""When so many answers of some kind are expected and there is none, that is not chance."""
CHANCE = 1e-3
"""Of a false alarm in any group, if answers were Poisson. Real ones vary more."""
USUAL_DEGREES, IMPOSSIBLE_DEGREE = (5, 3000), 20_000
STRAY = 30
"""A known group reported this many times too often or too seldom is not a matter of recall."""

_BINS = "If they are codes, say what each means, as in --bins 0,1,2-5,6-10,11+."
_COUNTS = "If they are counts, pass --bins none."


def check_counts(answers: np.ndarray, groups: Sequence[str], name: str, top: float) -> list[str]:
    """Counts of acquaintances have zeros, thin out at the top, and vary at least as Poisson's do.

    Codes of bins, or of yes and no, fail one of these.
    """
    n, mean = np.isfinite(answers).sum(axis=0), np.nanmean(answers, axis=0)
    zeros, most = n * np.exp(-mean), np.nanmax(answers)
    without = np.nanmin(answers, axis=0) > 0
    if without.all() and (zeros.sum() > EXPECTED or (n.min() >= 30 and most <= MOST_CODES)):
        blanks = " If a blank means no one, write 0." if np.isnan(answers).any() else ""
        raise InputError(
            f"{name}: no one knows 0 people in any group, and the answers run from "
            f"{np.nanmin(answers):g} to {most:g}, so they do not look like numbers of "
            f"people.{blanks} {_BINS} {_COUNTS}"
        )
    if (odd := without & (zeros > EXPECTED)).any():
        return [
            f"No one answered 0 for {series(np.array(groups)[odd])}, where many would by chance. "
            f"If these are codes, or a blank means no one, correct the file. {_COUNTS}"
        ]
    if most > MOST_CODES or most >= top:
        return []
    at, below = (answers == most).sum(), (answers == most - 1).sum()
    if at * at / max(below, at) * most / (most + 1) > EXPECTED:
        return [
            f"The answers stop abruptly at {most:g} ({at:,} of them), as codes of bins or of yes "
            f"and no do. {_BINS} {_COUNTS}"
        ]
    dispersion = np.nanvar(answers, axis=0) / np.where(mean > 0, mean, np.nan)
    if (even := (dispersion < 0.7) & (chdtr(n - 1, n * dispersion) < CHANCE / len(groups))).any():
        return [
            f"The answers about {series(np.array(groups)[even])} vary less than counts of people "
            f"can. {_BINS} {_COUNTS}"
        ]
    if _too_even(answers):
        return [
            "Each respondent's answers are more alike, from group to group, than counts of people "
            f"can be. {_BINS} {_COUNTS}"
        ]
    return []


def _too_even(answers: np.ndarray) -> bool:
    """Whether answers vary less than multinomial ones, given each respondent's total.

    This takes away the spread of network sizes, which can hide how little codes vary. The statistic
    is Pearson's, with Haldane's variance for small counts.
    """
    full = answers[np.isfinite(answers).all(axis=1)]
    full = full[full.sum(axis=1) > 1]
    full = full[:, full.sum(axis=0) > 0.01 * full.sum()]
    full = full[full.sum(axis=1) > 1]
    rows, width = full.shape
    if rows < 30 or width < 3 or not full.any(axis=0).all():
        return False
    totals, shares = full.sum(axis=1), full.sum(axis=0) / full.sum()
    expected = np.outer(totals, shares)
    found, usual = ((full - expected) ** 2 / expected).sum(), (rows - 1) * (width - 1)
    variance = (2 * (width - 1) + ((1 / shares).sum() - width**2 - 2 * width + 2) / totals).sum()
    return bool(found < 0.9 * usual and ndtr((found - usual) / np.sqrt(variance)) < CHANCE)


def check_scale(data: Survey, name: str) -> list[str]:
    """Refuse a network that no one has, and warn of a scale or a size that is unlikely."""
    reports = np.nansum(data.answers * data.weights[:, None], axis=0)
    reports /= data.weights @ np.isfinite(data.answers)
    if data.stated is None:
        degree = reports[: len(data.known)].sum() / data.shares.sum()
    else:
        degree = np.average(data.stated, weights=data.weights)
    found = (
        f"The answers imply that a respondent knows {rounded(degree)} people on average. Are the "
        f"group sizes and the population, {whole(data.population)}, both in people (not thousands "
        "or percentages), and of the same place?"
    )
    if degree > IMPOSSIBLE_DEGREE:
        raise InputError(f"{name} gives an impossible scale. {found}")
    notes = [] if USUAL_DEGREES[0] <= degree <= USUAL_DEGREES[1] else [found]
    visible = np.where(data.has_tau, data.tau[:, 0] / data.tau.sum(axis=1), 1)
    for group, share in zip(
        data.hidden, reports[len(data.known) :] / degree / visible, strict=True
    ):
        found = f"The answers make {group} {percent(share)} of the population, which is"
        check = "Check that its column counts people, the population's units, and any --tau."
        if share > 1:
            raise InputError(f"{name}: {found} impossible. {check}")
        if share > 0.5:
            notes.append(f"{found} hardly a hidden group. {check}")
    return [*notes, *_strays(data)]


def _strays(data: Survey) -> Iterator[str]:
    """Each known group's reports for its size, against the median group's."""
    if len(data.known) < 3:
        return
    known = data.answers[:, : len(data.known)]
    reports, chances = np.nansum(known, axis=0), np.isfinite(known).sum(axis=0) * data.sizes
    expected = np.median(reports / chances) * chances
    stray = (reports > STRAY * (expected + 1)) | (expected > STRAY * (reports + 1))
    if expected.any() and stray.any():
        yield (
            f"The reports of {series(np.array(data.known)[stray])} are out of line with the size "
            f"given by a factor of over {STRAY}, which moves every estimate. Check the size's "
            "units and the column, or pass --trim."
        )
