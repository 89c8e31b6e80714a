"""The options that every problem's command takes."""

import inspect
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from uncounted.errors import InputError

if TYPE_CHECKING:
    from uncounted.tables import Source, Table

FILE_HELP = "CSV, Excel, Stata, SPSS or Parquet, zipped or not; - for standard input."

Seed = Annotated[
    int | None, Option(help="The same seed and data give the same result.  [default: 1]")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet, by name or number.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="For text that is not Unicode: windows-1255, ...")
]
Pool = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Repeatable. Its values are strata, all fitted in one model."),
]
Period = Annotated[
    str | None, Option(metavar="COLUMN", help="As --pool, for an ordered column such as year.")
]
Cluster = Annotated[
    str | None, Option(metavar="COLUMN", help="The sampling clusters, or primary sampling units.")
]
DesignStrata = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Repeatable. The strata within which the sample was drawn."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


@dataclass(frozen=True, kw_only=True)
class AmongStrata:
    margin: Annotated[
        list[str] | None,
        Option(metavar="COLUMN,COLUMN", help="Repeatable. A margin by several pooled columns."),
    ] = None
    contrast: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=A,B", help="Repeatable. The headline at A less that at B."),
    ] = None
    compare_within: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Repeatable. Sets a stratum against those with its value.  [default: period, sex]",
        ),
    ] = None
    highlight: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Repeatable. Leads with a place, and names it."),
    ] = None
    map: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draws the headline on GeoJSON, TopoJSON, .shp or .gpkg."),
    ] = None
    areas: Annotated[
        Path | None, Option(metavar="FILE", help="Facts about the values of a pooled column.")
    ] = None
    covariate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Repeatable. A number that describes each place."),
    ] = None
    neighbours: Annotated[
        Path | None, Option(metavar="FILE", help="Pairs of neighbouring places, or boundaries.")
    ] = None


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
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Repeatable. Keeps those rows. Takes a,b and 2015..2019 too.",
        ),
    ] = None
    cut: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=0,15,30",
            help="Repeatable. Groups the numbers of a column of strata, by their lower limits.",
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=NAME", help="Repeatable. Says which of your columns has a role."),
    ] = None
    order: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=FIRST,NEXT", help="The order of periods or ranks that are words."),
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
    simulate: Annotated[
        int | None,
        Option(metavar="N", help="Score each method on N data sets simulated like yours."),
    ] = None
    size: Annotated[
        list[str] | None,
        Option(metavar="TIMES", help="With --simulate: multiples of your data, such as 1,4."),
    ] = None
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="With --simulate: what is true, or 'all'.  [default: as-fitted]"
        ),
    ] = None
    jobs: Annotated[
        int | None,
        Option(help="Processes for strata or replicates.  [default: a core each, if over 8]"),
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run them on this Dask cluster.")
    ] = None
    no_fits: Annotated[
        bool, Option("--no-fits", help="With --out, save no netCDF files, which are large.")
    ] = False
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write report.html, summary.xlsx, tables, figures and fits."),
    ] = None
    as_json: AsJson = False

    @property
    def columns(self) -> dict[str, list[str]]:
        return _grouped(self.column, "--column", "ROLE=NAME")

    @property
    def conditions(self) -> dict[str, list[str]]:
        return _grouped(self.where, "--where", "COLUMN=VALUE")

    @property
    def limits(self) -> dict[str, str]:
        return _single(self.cut, "--cut", "COLUMN=0,15,30")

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
    def named(self) -> list[object]:
        """The options that may name a column."""
        return [self.by, self.columns, self.conditions, self.limits, self.missing_codes]

    def read(
        self,
        file: "Source",
        sheet: str | None,
        alone: bool = True,
        needed: Collection[str] | None = None,
    ) -> "Table":
        """Unless the file is ``alone``, --missing and --order may name columns that it lacks."""
        from uncounted.tables import read_table

        table = read_table(
            file, sheet=sheet, encoding=self.encoding, decimal=self.decimal, needed=needed
        )
        order = _single(self.order, "--order", "COLUMN=FIRST,NEXT")
        return read_table(
            table,
            missing={
                c: v for c, v in self.missing_codes.items() if alone or not c or table.named(c)
            },
            order={c: v for c, v in order.items() if alone or table.named(c)},
        )

    def study(self, overlap: list[str] | None) -> dict[str, Any]:
        """The arguments of a simulation study. Each option may be repeated, or hold commas."""
        given = {"size": self.size, "scenario": self.scenario, "overlap": overlap}
        lists = {name: ",".join(texts).split(",") for name, texts in given.items() if texts}
        if self.simulate is not None:
            return {"replicates": self.simulate, **lists}
        for name in lists:
            raise InputError(f"--{name} sets up a simulation study, so it needs --simulate 200.")
        return {}

    @property
    def priors(self) -> dict[str, str]:
        return _single(self.prior, "--prior", "NAME=VALUE")


class Command(TyperCommand):
    """Refuses a second value for an option that takes one, where Typer would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                ctx.fail(f"{option.opts[0]} takes one value, and was given more than once.")
        return super().parse_args(ctx, args)


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a command's ``among`` and ``common`` as the separate options that they gather."""
    own = dict(inspect.signature(command).parameters)
    groups = {name: own.pop(name).annotation for name in ("among", "common") if name in own}
    shared = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{option: values.pop(option) for option in shared[name]})
        command(**values)

    parameters = [*own.values(), *(p for group in shared.values() for p in group.values())]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded


def _grouped(texts: list[str] | None, option: str, form: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, value in (_split(text, option, form) for text in texts or ()):
        found.setdefault(key, []).append(value)
    return found


def _single(texts: list[str] | None, option: str, form: str) -> dict[str, str]:
    found = _grouped(texts, option, form)
    if twice := [key for key, values in found.items() if len(values) > 1]:
        raise InputError(f"{option} {twice[0]} takes one value, and was given more than once.")
    return {key: values[0] for key, values in found.items()}


def _split(text: str, option: str, form: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"{option} takes {form}, not '{text}'.")
    return key, value
