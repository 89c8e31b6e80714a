from . import (
    cousins as cousins,
    link as link,
    mortality as mortality,
    nsum as nsum,
    nuptiality as nuptiality,
    recapture as recapture,
    tables as tables,
)
from ._version import __version__ as __version__
from .errors import (
    FitError as FitError,
    InputError as InputError,
    UncountedWarning as UncountedWarning,
)
from .inference.fit import Fit as Fit, load as load
from .inference.term import Term as Term
from .tables import read_table as read_table
