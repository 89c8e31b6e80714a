from . import explicit as explicit
from .tuned import coale_mcneil as coale_mcneil, smooth as smooth
