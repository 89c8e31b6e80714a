"""From draws of the rate to whole numbers of cousin couples."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import expit, logit

from uncounted.cousins.data import Cell, Couples

_DRAW = ("chain", "draw")


def cousin_counts(
    data: Couples, posterior: xr.Dataset, seed: int | np.random.Generator = 1
) -> xr.Dataset:
    """For each draw, X_k ~ Binomial(Y_k, cousin_given_match), and the cousins among unknown names.

    A count is of the cousins that these couples hold. A share is the underlying rate.

    Parameters
    ----------
    data : Couples
        From `read`.
    posterior : Dataset
        Draws of ``pi``, ``delta`` and ``cousin_given_match``, from sampling a model yourself.
    seed : int or Generator, default 1
        For the random draws.

    Returns
    -------
    Dataset
        Draws of ``cousin_couples`` and ``cousin_share``, in all and by cell; of the couples by
        name; and, given periods, of the ``change``.

    Examples
    --------
    >>> import pandas as pd, xarray as xr
    >>> from uncounted import cousins
    >>> table = pd.DataFrame({"groom": ["Ali", "Ali", "Omar"], "bride": ["Ali", "Musa", "Isa"]})
    >>> draws = xr.Dataset({"delta": (("chain", "draw"), [[0.0]])})
    >>> draws["pi"] = ("chain", "draw", "stratum"), [[[0.3]]]
    >>> draws["cousin_given_match"] = ("chain", "draw", "matched"), [[[1.0]]]
    >>> cousins.quantities.cousin_counts(cousins.read(table), draws)["cousin_couples"].item()
    1
    """
    rng, matched = np.random.default_rng(seed), data.matches > 0
    pi = posterior["pi"].transpose(*_DRAW, "stratum").to_numpy()
    by_name = np.empty((*pi.shape[:2], len(data.names)), dtype=_whole_type(data))
    known = np.empty(pi.shape, dtype=np.int64)
    to_name, to_stratum = (
        sparse.eye_array(size, dtype=np.int64, format="csr")[of_entry[matched]]
        for size, of_entry in ((len(data.names), data.name), (len(data.unknown), data.stratum))
    )
    for chain, chances in enumerate(posterior["cousin_given_match"].to_numpy()):
        cousins = rng.binomial(data.matches[matched], chances.clip(0, 1))
        by_name[chain], known[chain] = cousins @ to_name, cousins @ to_stratum

    pi_unknown = expit(logit(pi) + posterior["delta"].transpose(*_DRAW).to_numpy()[..., None])
    couples = known + rng.binomial(data.unknown, pi_unknown)
    expected = pi * data.known + pi_unknown * data.unknown

    def share(cell: Cell) -> np.ndarray:
        return expected @ cell.strata / (data.everyone @ cell.strata)

    draws = xr.Dataset(
        {
            "cousin_couples": (_DRAW, couples.sum(axis=-1)),
            "cousin_share": (_DRAW, share(data.cells[-1])),
            "cousin_couples_by_name": ((*_DRAW, "name"), by_name),
        },
        {"name": data.shown_names, **{dim: posterior[dim] for dim in _DRAW}},
    )
    if data.unknown.any():
        draws["cousin_couples_known"] = _DRAW, known.sum(axis=-1)
        draws["cousin_share_known"] = _DRAW, pi @ data.known / data.known.sum()
    if cells := data.cells[:-1]:
        draws.coords["cell"] = [cell.label for cell in cells]
        members = np.array([cell.strata for cell in cells]).T
        draws["cousin_couples_by_cell"] = (*_DRAW, "cell"), couples @ members
        draws["cousin_share_by_cell"] = (*_DRAW, "cell"), np.stack([*map(share, cells)], axis=-1)
    if spans := data.spans:
        draws.coords["region"] = list(spans)
        changes = [share(last) - share(first) for first, last in spans.values()]
        draws["change"] = (*_DRAW, "region"), np.stack(changes, axis=-1)
    return draws


def _whole_type(data: Couples) -> type[np.signedinteger]:
    return np.int32 if data.matches.sum() < 2**31 else np.int64
