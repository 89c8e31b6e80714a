"""Bayesian and classical estimates, side by side, for demographers and epidemiologists."""

import lazy_loader

from uncounted import _home

_home.redirect_caches()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
