"""How many people did several overlapping lists all miss?

data = recapture.read("lists.csv")
fit = recapture.fit(data, model="dirichlet", seed=1)
recapture.compare(data, fit)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
