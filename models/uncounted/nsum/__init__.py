"""How large is a hidden group, from "how many X do you know?"

data = nsum.read("survey.csv", groups="groups.csv", population=5_000_000)
fit = nsum.fit(data, model="group-bias", seed=1)
nsum.compare(data, fit)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
