"""Compile into the cache the models that later tests will ask for. No test depends on it."""

from importlib import import_module

from uncounted.inference import nuts
from uncounted.inference.graphs import Graphs

# In the order of the tests, but for the first, which they are compiling themselves.
WANTED = [
    ("cousins", "trend", {"shares": "auto"}),
    ("nsum", "degree", {"likelihood": "poisson"}),
    ("nsum", "group-bias", {"likelihood": "poisson"}),
    ("nuptiality", "coale-mcneil", {"overdispersed": False}),
    ("nuptiality", "smooth", {"overdispersed": False}),
    ("nuptiality", "coale-mcneil", {"overdispersed": True}),
    ("recapture", "loglinear", {}),
    ("recapture", "latent-class", {}),
    ("recapture", "dirichlet", {}),
]

for problem, model, options in WANTED:
    spec = import_module(f"uncounted.{problem}.catalog").MODELS[model]
    job = spec.job(import_module(f"uncounted.{problem}").example(), options=options)
    nuts.native.code_for(Graphs.of(spec.build(job), spec.unrecorded), lambda: None)
