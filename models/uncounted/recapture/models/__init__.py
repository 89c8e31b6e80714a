"""The PyMC models. `explicit` defines them, and the functions here are their tuned forms."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
