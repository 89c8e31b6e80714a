"""Each default model by `fit` and by plain ``pm.sample()``: whole processes, on a second run."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

from timing import python

DEFAULTS = {
    "recapture": "dirichlet",
    "mortality": "change-point",
    "nsum": "group-bias",
    "cousins": "trend",
    "nuptiality": "coale-mcneil",
}


def least_effective_draws(name: str, route: str) -> float:
    from uncounted.inference.diagnostics import convergence

    problem, model = import_module(f"uncounted.{name}"), DEFAULTS[name]
    if route == "fit":
        posterior = problem.fit(problem.example(), model, progress=False).posterior
    else:
        import pymc as pm

        from uncounted.inference import compat

        built = getattr(problem.models, model.replace("-", "_"))(problem.example())
        posterior = compat.group(
            pm.sample(model=built, random_seed=1, progressbar=False), "posterior"
        )
    parameters = (
        import_module(f"uncounted.{name}.catalog").CATALOG.single.models[model].posterior.parameters
    )
    return convergence(posterior[[p for p in parameters if p in posterior]])[1]


if __name__ == "__main__" and len(sys.argv) > 1:
    Path(sys.argv[3]).write_text(str(least_effective_draws(*sys.argv[1:3])))
elif __name__ == "__main__":
    for name in DEFAULTS:
        found = []
        for route in ("fit", "stock"):
            with tempfile.TemporaryDirectory() as folder:
                result = Path(folder) / "ess"
                _, cost = (python(__file__, name, route, result) for _ in range(2))
                found.append((cost.seconds, float(result.read_text())))
        (ours, our_ess), (stock, stock_ess) = found
        print(
            f"{name}: {ours:.1f} s for {our_ess:.0f} effective draws; stock {stock:.1f} s for "
            f"{stock_ess:.0f}. Time ratio {ours / stock:.2f}, or "
            f"{ours / our_ess / (stock / stock_ess):.2f} a draw.",
            flush=True,
        )
