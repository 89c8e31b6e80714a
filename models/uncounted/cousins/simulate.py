"""A register of couples with known truth."""

import numpy as np
import pandas as pd

from uncounted.cousins.reading.files import paper_table
from uncounted.errors import InputError

PAPER_COUPLES = 154_500


def name_shares(names: int = 300) -> np.ndarray:
    """A Zipf-Mandelbrot law. With 300 names, 4.3% match by chance, much as in the paper."""
    weights = np.arange(2.0, names + 2) ** -1.2
    return weights / weights.sum()


def register(
    couples: int = 5000,
    rate: float = 0.088,
    *,
    gamma: float = 0.0,
    names: int | np.ndarray = 300,
    localities: int = 1,
    fst: float = 0.0,
    unknown: float = 0.0,
    strata: pd.DataFrame | None = None,
    seed: int | np.random.Generator | None = None,
    fathers: bool = False,
) -> pd.DataFrame:
    """A row for each couple, for `read`. Each are cousins with the chance ``rate``, as the column
    ``cousins`` records, and the share ``unknown`` have one name blank.

    ``names`` is their number or their shares p. Cousins' names follow p to the power 1 + ``gamma``.
    Each of a region's ``localities`` draws its own shares, with the variance ``fst`` p (1 - p).
    ``strata`` replaces ``couples``, ``rate`` and ``unknown`` by columns of those names, beside
    ``region`` and ``period``. With ``fathers``, their names are drawn from the locality's too.
    """
    rng = np.random.default_rng(seed)
    shares = name_shares(int(names)) if np.ndim(names) == 0 else np.asarray(names) / np.sum(names)
    if strata is None:
        strata = pd.DataFrame({"couples": [couples], "rate": rate, "unknown": unknown})
    strata = pd.DataFrame({"unknown": unknown, **strata})
    if not (0 <= fst < 1 and strata[["rate", "unknown"]].stack().between(0, 1).all()):
        raise InputError("rate, unknown and fst must lie between 0 and 1.")

    labels = np.array([f"name{k + 1}" for k in range(len(shares))], dtype=object)
    stocks: dict[tuple[object, int], np.ndarray] = {}
    parts = []
    for stratum in strata.to_dict("records"):
        sizes = rng.multinomial(stratum["couples"], np.full(localities, 1 / localities))
        for locality, n in enumerate(sizes):
            own = rng.dirichlet(shares * (1 / fst - 1)) if fst else shares
            p = stocks.setdefault((stratum.get("region"), locality), own)
            are_cousins, tilted = rng.random(n) < stratum["rate"], p ** (1 + gamma)
            pair = np.where(
                are_cousins,
                rng.choice(labels, n, p=tilted / tilted.sum()),
                rng.choice(labels, (2, n), p=p),
            )
            blank = np.flatnonzero(rng.random(n) < stratum["unknown"])
            pair[rng.integers(2, size=len(blank)), blank] = ""
            columns = {name: stratum[name] for name in ("region", "period") if name in stratum}
            if localities > 1:
                columns["locality"] = f"locality{locality + 1}"
            columns |= {"groom_grandfather": pair[0], "bride_grandfather": pair[1]}
            if fathers:
                columns["groom_father"], columns["bride_father"] = rng.choice(labels, (2, n), p=p)
            parts.append(pd.DataFrame(columns | {"cousins": are_cousins}))
    return pd.concat(parts, ignore_index=True)


def paper_strata() -> pd.DataFrame:
    """Strata that follow the paper's Table 1. It prints no sizes, so they come from its standard
    errors; the gap between its bounds is taken as the share of unknown names.
    """
    table = paper_table().query("region != 'total' and period != 'all'").reset_index(drop=True)
    weight = table["lower_se"] ** -2
    ends = np.round(PAPER_COUPLES * weight.cumsum() / weight.sum()).astype(int)
    unknown = (table["upper_pct"] - table["lower_pct"]) / 100
    return table[["region", "period"]].assign(
        couples=np.diff(ends, prepend=0),
        rate=table["lower_pct"] / 100 / (1 - unknown),
        unknown=unknown,
    )


def counts(couples: pd.DataFrame) -> pd.DataFrame:
    """A register as counts by name, with an empty name for the couples where one is unknown."""
    groups = [c for c in ("region", "period", "locality") if c in couples]
    his, hers = couples["groom_grandfather"], couples["bride_grandfather"]
    known = (his != "") & (hers != "")
    sides = [
        couples[groups].assign(
            name=his.where(known, ""), grooms=1, brides=0, matches=known & (his == hers)
        ),
        couples[groups].assign(name=hers.where(known, ""), grooms=0, brides=1, matches=False),
    ]
    return pd.concat(sides).groupby([*groups, "name"], as_index=False).sum()
