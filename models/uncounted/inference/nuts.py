"""NUTS through nutpie, compiling each shape of model once."""

import hashlib
import logging
import sys
from collections import OrderedDict
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from uncounted.errors import FitError
from uncounted.inference import compat
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws

compat.arviz()  # Before nutpie and PyMC 5 import it with its notice.

import nutpie  # noqa: E402
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
from pytensor.graph.basic import Constant  # noqa: E402
from pytensor.graph.traversal import ancestors  # noqa: E402

_KEPT_MODELS = 8
_compiled: OrderedDict[str, tuple[pm.Model, Any]] = OrderedDict()


def sample(
    model: pm.Model, name: str, effort: Effort, rng: np.random.Generator, progress: bool
) -> Draws:
    compiled = _compile(model, name, progress)
    # The blocking call would swallow Ctrl-C and hand back a partial trace as if it were whole.
    running = nutpie.sample(
        compiled,
        draws=effort.draws,
        tune=effort.tune,
        chains=effort.chains,
        target_accept=effort.target_accept,
        seed=int(rng.integers(2**63)),
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
    )
    try:
        result = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        raise FitError(f"NUTS could not sample {name}: {error}") from error

    values = compat.group(result, "posterior")
    labels = {dim: list(names) for dim, names in model.coords.items() if dim in values.dims}
    stats = compat.group(result, "sample_stats")
    kept = [v for v in stats.data_vars if stats[v].ndim == 2 and stats[v].dtype.kind in "biuf"]
    return Draws(values.assign_coords(labels), stats[kept])


def sample_prior(model: pm.Model, draws: int, rng: np.random.Generator) -> xr.Dataset:
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    logger = logging.getLogger("pymc.sampling.forward")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        result = pm.sample_prior_predictive(
            draws,
            model,
            var_names=names,
            random_seed=rng,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    finally:
        logger.setLevel(level)
    return compat.group(result, "prior")


def _compile(model: pm.Model, name: str, progress: bool) -> Any:
    key = _fingerprint(model, name)
    if key not in _compiled:
        if progress:
            print(f"Compiling {name} (up to a minute or two) ...", file=sys.stderr)
        # nutpie names its own backend for what is sampled. This mode applies to the starting
        # point alone, which runs a few times and is not worth compiling.
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            _compiled[key] = model, nutpie.compile_pymc_model(model)
        while len(_compiled) > _KEPT_MODELS:
            _compiled.popitem(last=False)
    _compiled.move_to_end(key)

    template, compiled = _compiled[key]
    for variable in model.data_vars:
        # Starting points are computed from the template's own data, not from with_data's.
        template[variable.name].set_value(variable.get_value())
        with suppress(KeyError):  # The sampled functions do not use this variable.
            compiled = compiled.with_data(**{variable.name: variable.get_value()})
    return compiled


def _fingerprint(model: pm.Model, name: str) -> str:
    """Equal for two models that differ only in the values of their ``pm.Data``."""
    digest = hashlib.sha256(name.encode())
    variables = list(ancestors([*model.basic_RVs, *model.potentials, *model.deterministics]))
    place = {variable: i for i, variable in enumerate(variables)}
    for variable in variables:
        digest.update(f"{variable.name}:{variable.type}".encode())
        if variable.owner is not None:
            inputs = [place[parent] for parent in variable.owner.inputs]
            digest.update(f"{variable.owner.op}{inputs}".encode())
        elif isinstance(variable, Constant):
            value = variable.data
            digest.update(
                value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
            )
    shapes = {variable.name: variable.get_value().shape for variable in model.data_vars}
    lengths = {dim: len(labels) for dim, labels in model.coords.items()}
    digest.update(repr((shapes, lengths)).encode())
    return digest.hexdigest()
