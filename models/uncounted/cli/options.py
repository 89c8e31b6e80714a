"""The options that every problem's command takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from uncounted.errors import InputError

FILE_HELP = "CSV, Excel, Stata, SPSS or Parquet; - for standard input."

Seed = Annotated[
    int | None, Option(help="The same seed and data give the same result.  [default: 1]")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet, by name or number.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="For text that is not Unicode: windows-1255, ...")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


@dataclass(frozen=True, kw_only=True)
class Common:
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Repeatable. 'all' runs every model that the input allows; 'none' gives "
            "classical estimates only.",
        ),
    ] = None
    by: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeatable. One analysis a stratum.")
    ] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=NAME", help="Repeatable. Says which of your columns has a role."),
    ] = None
    sheet: Sheet = None
    encoding: Encoding = None
    decimal: Annotated[
        str | None,
        Option(metavar="point|comma", help="The decimal mark, if the file leaves doubt."),
    ] = None
    missing: Annotated[
        list[str] | None,
        Option(metavar="[COLUMN=]CODES", help="Repeatable. Codes for no answer, such as 98,99."),
    ] = None
    prior: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Repeatable. Changes a prior.")
    ] = None
    level: Annotated[float, Option(help="The level of every interval.")] = 0.95
    seed: Seed = None
    draws: Annotated[int | None, Option(help="Draws a chain.  [default: by model]")] = None
    tune: Annotated[int | None, Option(help="Warm-up steps a chain.  [default: by model]")] = None
    chains: Annotated[int | None, Option(help="Number of chains.  [default: 4]")] = None
    sampler: Annotated[
        str, Option(metavar="NAME", help="'auto' is the model's own; 'nuts' suits them all.")
    ] = "auto"
    jobs: Annotated[
        int | None, Option(help="Processes for the strata.  [default: a core each, if over 8]")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the strata on this Dask cluster.")
    ] = None
    no_fits: Annotated[
        bool, Option("--no-fits", help="With --out, save no netCDF files, which are large.")
    ] = False
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write report.html, estimates.csv and one netCDF file a fit."),
    ] = None
    as_json: AsJson = False

    @property
    def columns(self) -> dict[str, list[str]]:
        roles: dict[str, list[str]] = {}
        for text in self.column or ():
            role, name = _split(text, "--column", "ROLE=NAME")
            roles.setdefault(role, []).append(name)
        return roles

    @property
    def missing_codes(self) -> dict[str | None, list[str]]:
        codes: dict[str | None, list[str]] = {}
        for text in self.missing or ():
            column, _, listed = text.rpartition("=")
            found = [code.strip() for code in listed.split(",")]
            if not all(found):
                raise InputError(f"--missing takes CODES or COLUMN=CODES, not '{text}'.")
            codes.setdefault(column.strip() or None, []).extend(found)
        return codes

    @property
    def priors(self) -> dict[str, str]:
        return dict(_split(text, "--prior", "NAME=VALUE") for text in self.prior or ())


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a command's ``common`` parameter as the separate options that it gathers."""
    shared = inspect.signature(Common).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "common"]

    @wraps(command)
    def expanded(**values: Any) -> None:
        common = Common(**{name: values.pop(name) for name in shared})
        command(common=common, **values)

    parameters = [*own, *shared.values()]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded


def _split(text: str, option: str, form: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"{option} takes {form}, not '{text}'.")
    return key, value
