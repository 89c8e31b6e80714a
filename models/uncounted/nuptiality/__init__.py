"""When do people first marry, and how many never do?

data = nuptiality.read("women.csv")
fit = nuptiality.fit(data, model="coale-mcneil", seed=1)
nuptiality.compare(data, fit)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
