"""What is the smooth life table behind noisy deaths by age?

data = mortality.read("deaths.csv")
fit = mortality.fit(data, model="change-point", seed=1)
mortality.life_table(fit)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
