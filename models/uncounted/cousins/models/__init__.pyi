from . import explicit as explicit
from .tuned import (
    latent as latent,
    latent_controlled as latent_controlled,
    trend as trend,
    trend_controlled as trend_controlled,
)
