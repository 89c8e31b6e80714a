"""``compare`` and ``analyse``, for one table or for pooled strata."""

import pandas as pd

from uncounted.errors import warn
from uncounted.estimates import DEFAULT_LEVEL, Comparison
from uncounted.inference.fit import Fit
from uncounted.recapture.data import Lists
from uncounted.recapture.findings import pooled, sentences
from uncounted.recapture.findings.comparison import gather
from uncounted.recapture.findings.pooled_rows import PooledRows
from uncounted.recapture.stratified import StratifiedLists
from uncounted.report.analysis import Analysis


def compare(
    data: Lists | StratifiedLists,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    check: bool = False,
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    Parameters
    ----------
    data : Lists or StratifiedLists
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        The level of the intervals.
    seed : int, optional
        The bootstrap's, by default the first fit's.
    check : bool, default False
        Also take each list as a population, and estimate its size from the others, as the quantity
        ``known_size``. This needs three lists, and refits each model once a list.

    Returns
    -------
    DataFrame
        One row an estimate. What does not exist is NaN, with a warning that says why;
        ``attrs["warnings"]`` keeps the warnings.

    Examples
    --------
    >>> from uncounted import recapture
    >>> data = recapture.example()
    >>> fit = recapture.fit(data, progress=False)
    >>> table = recapture.compare(data, fit).query("quantity == 'total'").set_index("method")
    >>> table["estimate"][["sample-coverage", "dirichlet"]].round(-1).tolist()
    [660.0, 660.0]
    """
    comparison: Comparison
    if isinstance(data, StratifiedLists):
        comparison = PooledRows(data, fits, level, seed, check)
    else:
        comparison = gather(data, fits, level, seed, check).comparison
    warn(comparison.warnings)
    return comparison.frame()


def analyse(
    data: Lists | StratifiedLists,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    check: bool = False,
) -> Analysis:
    """All that the command line says. Print the result, or ``write`` it to a folder.

    Parameters
    ----------
    data : Lists or StratifiedLists
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        The level of the intervals.
    seed : int, optional
        The bootstrap's, by default the first fit's.
    check : bool, default False
        Also take each list as a population, and estimate its size from the others, as the quantity
        ``known_size``. This needs three lists, and refits each model once a list.

    Returns
    -------
    Analysis
        The answer in words, with its tables, pictures and warnings.

    Examples
    --------
    >>> from uncounted import recapture
    >>> print(recapture.analyse(recapture.example()).answer)
    The total is about 660 (95% interval 652 to 674, by sample-coverage): the lists saw 641 and
    missed about 19 (2.9%).
    """
    if isinstance(data, StratifiedLists):
        return pooled.analyse(PooledRows(data, fits, level, seed, check))
    return sentences.analyse(data, fits, level, seed, check)
