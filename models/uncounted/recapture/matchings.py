"""One posterior for the total, over several matchings of the same lists."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from uncounted.errors import FitError, InputError, warn
from uncounted.inference.settings import Effort, choose_seed
from uncounted.inference.spec import resolve_priors
from uncounted.recapture.data import tabulate
from uncounted.recapture.models import exact
from uncounted.recapture.models.priors import DIRICHLET, too_large_a_factor
from uncounted.recapture.quantities import draw_missed

_DRAWS, _FEWEST = 8000, 20


def total_over(
    matchings: Sequence[pd.DataFrame],
    *,
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draws of the total by ``dirichlet``, with an equal number from each matching.

    Parameters
    ----------
    matchings : sequence of DataFrame
        From `link.Linkage.matchings`: a 0/1 column for each list, and a ``count``.
    priors : dict, optional
        As for `fit`.
    seed : int, default 1
        For the random draws.

    Returns
    -------
    DataFrame
        One row a draw: its ``matching``, the people ``seen`` in it, and the ``total``.

    Examples
    --------
    >>> from uncounted import link, recapture
    >>> lists = link.read(link.simulate.lists(300, seed=1), on=["first_name", "surname"])
    >>> drawn = recapture.total_over(link.match(lists).matchings())
    >>> round(drawn["total"].median().item(), -2)
    300.0
    """
    if not len(matchings):
        raise InputError("There is no matching to draw a total from.")
    rng = np.random.default_rng(choose_seed(seed))
    settings = resolve_priors(DIRICHLET, priors or {})
    if reason := too_large_a_factor(settings):
        raise InputError(reason)
    effort = Effort(chains=2, draws=max(_DRAWS // (2 * len(matchings)), _FEWEST))
    parts, reasons = [], []
    for number, table in enumerate(matchings):
        lists = table.drop(columns="count")
        try:
            data = tabulate([*lists], lists.to_numpy(), table["count"].to_numpy())
            odds = exact.given_counts(data, settings, effort, rng)[0]["odds"].to_numpy().ravel()
        except (InputError, FitError) as error:
            reasons.append(str(error))
            continue
        total = data.seen + draw_missed(data.seen, odds, rng)
        parts.append(pd.DataFrame({"matching": number, "seen": data.seen, "total": total}))
    if not parts:
        raise FitError(reasons[0])
    if reasons:
        warn(
            [
                f"{len(reasons)} of the {len(matchings)} matchings give no total and were left "
                f"out, so the interval is too narrow. {reasons[0]}"
            ]
        )
    return pd.concat(parts, ignore_index=True)
