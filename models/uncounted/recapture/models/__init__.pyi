from . import explicit as explicit
from .tuned import dirichlet as dirichlet, latent_class as latent_class, loglinear as loglinear
