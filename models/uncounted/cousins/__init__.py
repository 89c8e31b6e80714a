"""How many couples are first cousins, from their grandfathers' names?

data = cousins.read("couples.csv")
fit = cousins.fit(data, model="latent", seed=1)
cousins.compare(data, fit)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
