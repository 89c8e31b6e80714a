"""A finished fit, and the netCDF file that holds one."""

import json
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

import uncounted
from uncounted.errors import InputError, warn
from uncounted.files import PathLike, replacing
from uncounted.inference import compat
from uncounted.inference.diagnostics import Diagnostics
from uncounted.inference.settings import Effort

FORMAT_VERSION = 1
INPUT_GROUP = "input_data"

_VERSION_ATTRIBUTE = "uncounted_format_version"
_FIT_ATTRIBUTE = "uncounted_fit"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One model's posterior, with all that is needed to describe or repeat it."""

    problem: str
    model: str
    priors: Mapping[str, float]
    options: Mapping[str, Any]
    seed: int
    effort: Effort
    """As asked for. After a retry, the draws come from ``effort.increased()``."""
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    idata: xr.DataTree

    @property
    def posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @cached_property
    def data(self) -> Any:
        """The validated input that was fitted."""
        return getattr(uncounted, self.problem).from_dataset(self.idata[INPUT_GROUP].to_dataset())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.notes if self.diagnostics.ok else (self.diagnostics.verdict, *self.notes)

    def to_arviz(self) -> Any:
        """``idata`` as the installed ArviZ takes it: InferenceData for 0.23, else unchanged."""
        return compat.native(self.idata)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `uncounted.load` opens on either PyMC version."""
        description = {
            "problem": self.problem,
            "model": self.model,
            "priors": dict(self.priors),
            "options": dict(self.options),
            "seed": self.seed,
            "effort": asdict(self.effort),
            "diagnostics": asdict(self.diagnostics),
            "notes": self.notes,
            "versions": dict(self.versions),
        }
        tree = self.idata.copy()
        tree.attrs = {
            _VERSION_ATTRIBUTE: FORMAT_VERSION,
            _FIT_ATTRIBUTE: json.dumps(description, default=lambda scalar: scalar.item()),
        }
        encoding = {
            group.path: {
                name: {"zlib": True, "complevel": 1}
                for name, variable in group.data_vars.items()
                if variable.dtype.kind in "iuf" and variable.size > 1000
            }
            for group in tree.children.values()
        }
        with replacing(path) as scratch:
            tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        settings = {**self.priors, **self.options}
        return "\n".join(
            [
                f"Fit of {self.problem}, model {self.model}",
                f"  priors: {', '.join(f'{name}={value}' for name, value in settings.items())}",
                f"  draws: {sizes['chain']} chains of {sizes['draw']} "
                f"({self.diagnostics.sampler}), seed {self.seed}",
                f"  {self.diagnostics.verdict}",
                *(f"  {note}" for note in self.notes),
            ]
        )


def load(path: PathLike) -> Fit:
    """Open a saved fit. No model is rebuilt and nothing is unpickled."""
    if not Path(path).expanduser().is_file():
        raise InputError(f"Cannot read {path}: no such file.")
    try:
        with xr.open_datatree(Path(path).expanduser(), engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a saved fit, or it is damaged.") from error
    if _FIT_ATTRIBUTE not in tree.attrs:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by uncounted.")
    if tree.attrs[_VERSION_ATTRIBUTE] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {tree.attrs[_VERSION_ATTRIBUTE]}, and this uncounted reads "
            f"up to {FORMAT_VERSION}. Upgrade uncounted to open it."
        )
    saved = json.loads(tree.attrs[_FIT_ATTRIBUTE])
    tree.attrs = {}
    saved |= {
        "effort": Effort(**saved["effort"]),
        "diagnostics": Diagnostics(**saved["diagnostics"]),
        "notes": tuple(saved["notes"]),
    }
    fit = Fit(**saved, idata=tree)
    warn(fit.warnings)
    return fit


def check_fitted_to(data: xr.Dataset, fits: tuple[Fit, ...]) -> None:
    """Refuse fits whose rows would be misleading beside these data, or beside each other."""
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(f"Expected a Fit, not {type(fit).__name__}. Pass fits one by one.")
        if not fit.idata[INPUT_GROUP].to_dataset().identical(data):
            raise InputError(f"The {fit.model} fit was made from other data than these.")
    names = [fit.model for fit in fits]
    if len(set(names)) < len(names):
        raise InputError(
            "Two fits of one model would give rows that cannot be told apart. "
            "Take them one at a time."
        )


@cache
def library_versions() -> dict[str, str]:
    libraries = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    return {
        "uncounted": uncounted.__version__,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
    }
