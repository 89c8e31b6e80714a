"""``compare`` and ``analyse``, for one survey or for pooled strata."""

import pandas as pd

from uncounted.errors import warn
from uncounted.estimates import DEFAULT_LEVEL
from uncounted.inference.fit import Fit
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.findings import pooled, sentences
from uncounted.nsum.findings.comparison import gather
from uncounted.nsum.findings.pooled_rows import PooledRows
from uncounted.report.analysis import Analysis


def compare(
    data: Survey | PooledSurvey,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    check: bool = False,
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    Parameters
    ----------
    data : Survey or PooledSurvey
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        Of every interval.
    seed : int, optional
        For the bootstrap. By default the first fit's.
    check : bool, default False
        Estimate each known group as if it were hidden, as the quantity ``known_size``. Models other
        than ``group-bias`` are refitted once a group.

    Returns
    -------
    DataFrame
        What does not exist is NaN, with a warning that says why; ``attrs["warnings"]`` keeps the
        warnings.

    Examples
    --------
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> nsum.compare(data).query("quantity == 'size'")["method"].tolist()
    ['killworth', 'mean-of-sums']
    """
    comparison = (
        PooledRows(data, fits, level, seed, check)
        if isinstance(data, PooledSurvey)
        else gather(data, fits, level, seed, check)[0]
    )
    warn(comparison.warnings)
    return comparison.frame()


def analyse(
    data: Survey | PooledSurvey,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    check: bool = False,
) -> Analysis:
    """All that the command line says.

    Parameters
    ----------
    data : Survey or PooledSurvey
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        Of every interval.
    seed : int, optional
        For the bootstrap. By default the first fit's.
    check : bool, default False
        Estimate each known group as if it were hidden, as the quantity ``known_size``. Models other
        than ``group-bias`` are refitted once a group.

    Returns
    -------
    Analysis
        Print it, or ``write`` it to a folder.

    Examples
    --------
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> print(nsum.analyse(data).answer)
    The group simulated_hidden holds about ... people (95% interval ..., by killworth), ...
    """
    if isinstance(data, PooledSurvey):
        return pooled.analyse(PooledRows(data, fits, level, seed, check))
    return sentences.analyse(data, fits, level, seed, check)
