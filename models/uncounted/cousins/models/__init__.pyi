from . import explicit as explicit
from .tuned import latent as latent, trend as trend
