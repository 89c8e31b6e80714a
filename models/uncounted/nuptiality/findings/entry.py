"""``compare`` and ``analyse``, for one table or for pooled strata."""

import pandas as pd

from uncounted.errors import warn
from uncounted.estimates import DEFAULT_LEVEL
from uncounted.inference.fit import Fit
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.nuptiality.findings import pooled, sentences
from uncounted.nuptiality.findings.comparison import gather
from uncounted.nuptiality.findings.pooled_rows import PooledRows
from uncounted.report.analysis import Analysis


def compare(
    data: Marriages | PooledMarriages,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    overdispersed: bool | None = None,
) -> pd.DataFrame:
    """Every classical estimate, and every quantity of each fit, one row each.

    Parameters
    ----------
    data : Marriages or PooledMarriages
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        Of every interval.
    seed : int, optional
        Has no effect, since nothing here is random.
    overdispersed : bool, optional
        For ``coale-mcneil-ml``. By default as in the first fit.

    Returns
    -------
    DataFrame
        What does not exist is NaN, with a warning that says why; ``attrs["warnings"]`` keeps the
        warnings.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> nuptiality.compare(data).query("quantity == 'celibacy'")["method"].tolist()
    ['table', 'coale-mcneil-ml']
    """
    comparison = (
        PooledRows(data, fits, level, overdispersed)
        if isinstance(data, PooledMarriages)
        else gather(data, fits, level, overdispersed)
    )
    warn(comparison.warnings)
    return comparison.frame()


def analyse(
    data: Marriages | PooledMarriages,
    *fits: Fit,
    level: float = DEFAULT_LEVEL,
    seed: int | None = None,
    overdispersed: bool | None = None,
) -> Analysis:
    """All that the command line says.

    Parameters
    ----------
    data : Marriages or PooledMarriages
        From `read`.
    *fits : Fit
        Of these data, with different names.
    level : float, default 0.95
        Of every interval.
    seed : int, optional
        Has no effect, since nothing here is random.
    overdispersed : bool, optional
        For ``coale-mcneil-ml``. By default as in the first fit.

    Returns
    -------
    Analysis
        Print it, or ``write`` it to a folder.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> print(nuptiality.analyse(data).answer)
    Of those aged 20 to 24, ... About 18.3% (95% interval 14.9% to 21.9%, by table) are still single
    at 49. ...
    """
    if isinstance(data, PooledMarriages):
        return pooled.analyse(PooledRows(data, fits, level, overdispersed))
    return sentences.analyse(data, fits, level, overdispersed)
