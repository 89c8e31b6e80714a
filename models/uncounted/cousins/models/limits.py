"""What a model cannot take, known before anything is compiled."""

from collections.abc import Mapping

from uncounted.cousins import assumptions
from uncounted.cousins.data import Couples
from uncounted.cousins.models.priors import BY_MODEL
from uncounted.errors import InputError
from uncounted.inference.spec import resolve_priors

MAX_TREND_CELLS = 400
MAX_MATCHED_ENTRIES = 25_000


def refusal(model: str, data: Couples, shares: str) -> str | None:
    if shares not in ("auto", "same", "separate"):
        return f"shares must be auto, same or separate, not '{shares}'."
    if model == "trend" and len(data.periods) < 2:
        return "trend needs --period, with two periods or more. Try latent."
    if (
        model == "trend"
        and (cells := max(len(data.regions), 1) * len(data.periods)) > MAX_TREND_CELLS
    ):
        return (
            f"trend takes at most {MAX_TREND_CELLS} regions times periods, and here there are "
            f"{cells:,}. Group the years, or use --by for the regions."
        )
    if (matched := int((data.matches > 0).sum())) > MAX_MATCHED_ENTRIES:
        return (
            f"{model} takes at most {MAX_MATCHED_ENTRIES:,} names with a match, counted in each "
            f"place, and here there are {matched:,}. Use --by for the regions, or --model none."
        )
    return None


def separate_shares(data: Couples, shares: str) -> bool:
    """Whether the brides get name shares of their own."""
    if shares == "auto":
        return assumptions.same_shares_p(data) < assumptions.DOUBT
    return shares == "separate"


def checked_priors(
    model: str, data: Couples, shares: str, priors: Mapping[str, float]
) -> dict[str, float]:
    """A value for each of the model's priors, if it can take these data."""
    if reason := refusal(model, data, shares):
        raise InputError(reason)
    return resolve_priors(BY_MODEL[model], priors)
