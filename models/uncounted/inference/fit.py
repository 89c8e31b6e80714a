"""A finished fit, and the netCDF file that holds one."""

import json
import platform
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import xarray as xr

from uncounted._version import __version__
from uncounted.errors import InputError, warn
from uncounted.files import PathLike, write_bytes
from uncounted.inference import compat, labels
from uncounted.inference.diagnostics import Diagnostics
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job
from uncounted.inference.term import Term

FORMAT_VERSION = 3
INPUT_GROUP = "input_data"
BY_OBSERVATION = "predictions_by_observation"
"""The group that has those of the user's own model, before they are added up."""
OWN = "own"
"""The ``model`` of a fit that the user's own model made."""

_VERSION_ATTRIBUTE = "uncounted_format_version"
_FIT_ATTRIBUTE = "uncounted_fit"
_IDENTIFYING = ("form", "names", "regions", "periods", "strata")
"""The attributes of an input that are part of its data."""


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
    name: str = ""
    """The ``method`` of its rows, and the name of its file. By default, the model's."""
    terms: tuple[Term, ...] = ()
    """The user's own, in a pooled model."""
    decided: tuple[str, ...] = ()
    """The options that were left for the data to decide."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or self.model)

    @property
    def is_own(self) -> bool:
        """Whether the model was the user's, whose other variables we cannot interpret."""
        return self.model == OWN

    @property
    def holds_records(self) -> bool:
        """Whether its input has rows that are single people's answers."""
        data = self.idata[INPUT_GROUP]
        return "respondent" in data.dims or "records" in data.attrs

    @property
    def job(self) -> Job:
        """The data and settings, as the steps of a model take them."""
        return Job(self.data, self.priors, self.options, self.model, self.name, self.terms)

    def predicts(self, variable: str, group: str = "posterior") -> bool:
        """Whether the ``posterior`` or ``prior`` predictive group has this variable."""
        name = f"{group}_predictive"
        return name in self.idata.children and variable in self.idata[name].data_vars

    @property
    def posterior(self) -> xr.Dataset:
        """The draws. A variable by stratum also has the pooled columns as coordinates."""
        return labels.with_columns(self.idata["posterior"].to_dataset(), self.data)

    @cached_property
    def data(self) -> Any:
        """The validated input that was fitted."""
        return catalog_of(self.problem).from_dataset(self.idata[INPUT_GROUP].to_dataset())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.notes if self.diagnostics.ok else (self.diagnostics.verdict, *self.notes)

    def to_arviz(self) -> Any:
        """The fit as ArviZ takes it: a DataTree, or for ArviZ 0.23 an InferenceData.

        ``observed_data``, ``log_likelihood`` and the predictive groups have one variable, with an
        entry for each observation that LOO leaves out. ``log_prior`` has each variable of the
        explicit model. They are made at the first call. Beyond 60 million draws times observations,
        every group is thinned alike.

        Examples
        --------
        >>> import arviz as az
        >>> from uncounted import recapture
        >>> idata = recapture.fit(recapture.example()).to_arviz()
        >>> int(az.loo(idata).n_data_points)
        641
        """
        return compat.native(self._for_arviz.copy())

    @cached_property
    def _for_arviz(self) -> xr.DataTree:
        return catalog_of(self.problem).for_arviz(self)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `uncounted.load` opens on either PyMC version.

        Parameters
        ----------
        path : str or Path
            A file that is there already is replaced only once the new one is whole. If the fit
            holds a survey's records, only its owner can read the file.

        Examples
        --------
        >>> import uncounted
        >>> from uncounted import recapture
        >>> recapture.fit(recapture.example()).save("bushehr.nc")
        >>> uncounted.load("bushehr.nc").model
        'dirichlet'
        """
        write_bytes(path, self.to_netcdf(), self.holds_records)

    def to_netcdf(self) -> bytes:
        """The saved file's content. It is made in memory, since a full disk crashes HDF5."""
        description = {
            "problem": self.problem,
            "model": self.model,
            "name": self.name,
            "priors": dict(self.priors),
            "options": dict(self.options),
            "terms": [term.to_json() for term in self.terms],
            "decided": self.decided,
            "seed": self.seed,
            "effort": asdict(self.effort),
            "diagnostics": asdict(self.diagnostics),
            "notes": self.notes,
            "versions": dict(self.versions),
        }
        tree = _stored(self.idata, catalog_of(self.problem).pack)
        tree.attrs = {
            _VERSION_ATTRIBUTE: FORMAT_VERSION,
            _FIT_ATTRIBUTE: json.dumps(description, default=lambda scalar: scalar.item()),
        }
        encoding = {
            group.path: {
                name: _encoding(variable)
                for name, variable in group.data_vars.items()
                if variable.dtype.kind in "iuf" and variable.ndim and variable.size
            }
            for group in tree.children.values()
        }
        return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        settings = {**self.priors, **self.options}
        listed = ", ".join(f"{name}={value}" for name, value in settings.items())
        listed += "".join(f", term {term.name}: sd={term.sd}" for term in self.terms)
        named = "" if self.name == self.model else f", named {self.name}"
        return "\n".join(
            [
                f"Fit of {self.problem}, model {self.model}{named}",
                *([] if self.is_own else [f"  priors: {listed}"]),
                f"  draws: {sizes['chain']} chains of {sizes['draw']} "
                f"({self.diagnostics.sampler}), seed {self.seed}",
                f"  {self.diagnostics.verdict}",
                *(f"  {note}" for note in self.notes),
            ]
        )


def _encoding(variable: xr.DataArray) -> dict[str, Any]:
    """With a checksum, or damage would pass for numbers."""
    # Draws in single precision have no spare bits to squeeze out.
    squeezed = variable.dtype != "float32" and variable.size > 1000
    return {"fletcher32": True} | ({"zlib": True, "complevel": 1} if squeezed else {})


def load(path: PathLike) -> Fit:
    """Open a saved fit. No model is rebuilt and nothing is unpickled.

    Parameters
    ----------
    path : str or Path
        A file from `Fit.save`, or from ``--out``, of this release or an earlier one.

    Returns
    -------
    Fit
        Its warnings are raised again.

    Examples
    --------
    >>> import uncounted
    >>> from uncounted import recapture
    >>> recapture.fit(recapture.example()).save("bushehr.nc")
    >>> uncounted.load("bushehr.nc").data.seen
    641
    """
    if not Path(path).expanduser().is_file():
        raise InputError(f"Cannot read {path}: no such file.")
    import h5py

    try:
        with h5py.File(Path(path).expanduser()) as file:
            dict(file.attrs)  # If h5netcdf meets this damage first, it prints a traceback.
        with xr.open_datatree(Path(path).expanduser(), engine="h5netcdf") as opened:
            fit = _from_tree(opened.load(), path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 has an error of another class for each kind of damage.
        raise InputError(f"{path} is not a saved fit, or it is damaged.") from error
    warn(fit.warnings)
    return fit


def _from_tree(tree: xr.DataTree, path: PathLike) -> Fit:
    if _FIT_ATTRIBUTE not in tree.attrs:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by uncounted.")
    if tree.attrs[_VERSION_ATTRIBUTE] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {tree.attrs[_VERSION_ATTRIBUTE]}, and this uncounted reads "
            f"up to {FORMAT_VERSION}. Upgrade uncounted to open it."
        )
    for group in ("posterior", INPUT_GROUP):
        if group not in tree.children or not tree[group].data_vars:
            raise InputError(f"{path} is damaged: it has no {group}.")
    saved = json.loads(tree.attrs[_FIT_ATTRIBUTE])  # Format 1 has no name, which is the model's.
    tree.attrs = {}
    saved |= {
        "effort": Effort(**saved["effort"]),
        "diagnostics": Diagnostics(**saved["diagnostics"]),
        "notes": tuple(saved["notes"]),
        "decided": tuple(saved.get("decided", ())),
        "terms": tuple(map(Term.from_json, saved.get("terms", ()))),
    }
    fit = Fit(**saved, idata=_stored(tree, catalog_of(saved["problem"]).unpack))
    _ = fit.data  # An input that cannot be rebuilt shows now, and not in the midst of other work.
    return fit


def _stored(tree: xr.DataTree, change: Callable | None) -> xr.DataTree:
    """A copy, through the ``pack`` or ``unpack`` of a problem that saves its draws in less room."""
    tree = tree.copy()
    if change is not None:
        for group in {"posterior", "prior"} & set(tree.children):
            tree[group].dataset = change(tree[group].to_dataset(), tree[INPUT_GROUP].to_dataset())
    return tree


def catalog_of(problem: str) -> Any:
    """The `Catalog` of the problem that a fit or a task names."""
    return resolve_name(f"uncounted.{problem}.catalog:CATALOG")


def check_fitted_to(data: xr.Dataset, fits: tuple[Fit, ...]) -> None:
    """Refuse fits whose rows would be misleading beside these data, or beside each other."""
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(f"Expected a Fit, not {type(fit).__name__}. Pass fits one by one.")
        if not _numbers(fit.data.to_dataset()).identical(_numbers(data)):
            raise InputError(f"The {fit.name} fit was made from other data than these.")
    names = [fit.name.casefold() for fit in fits]  # They become the names of files too.
    if repeated := [fit.name for fit in fits if names.count(fit.name.casefold()) > 1]:
        raise InputError(
            f"Two fits are named {repeated[0]}, so their rows cannot be told apart. Give one "
            'another name, as in fit(data, ..., name="wider").'
        )


def _numbers(dataset: xr.Dataset) -> xr.Dataset:
    """Without what the reader said of the data, which a later release may word differently."""
    kept = {name: value for name, value in dataset.attrs.items() if name in _IDENTIFYING}
    return dataset.drop_attrs().assign_attrs(kept)


@cache
def library_versions() -> dict[str, str]:
    libraries = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    return {
        "uncounted": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
    }
