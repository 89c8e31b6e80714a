"""``uncounted nsum``"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, Common
from uncounted.cli.running import clear_errors, finish, run
from uncounted.errors import InputError

if TYPE_CHECKING:
    from uncounted.problem import Problem
    from uncounted.report.results import Results


def command(
    file: Annotated[Path, Argument(metavar="SURVEY", help=FILE_HELP)],
    *,
    groups: Annotated[Path, Option(metavar="FILE", help="A table with group,size.")],
    population: Annotated[float, Option(metavar="N", help="The size of the whole population.")],
    groups_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet of the groups file.")
    ] = None,
    hidden: Annotated[
        list[str] | None,
        Option(metavar="GROUP", help="Repeatable. Only these, of the groups with no size."),
    ] = None,
    tau: Annotated[
        list[str] | None,
        Option(
            metavar="[GROUP=]MEAN,SD",
            help="Repeatable. The share of a hidden group whose acquaintances know they are in it.",
        ),
    ] = None,
    confirmed: Annotated[
        list[str] | None,
        Option(metavar="[GROUP=]COLUMN", help="Repeatable. A follow-up question that gives tau."),
    ] = None,
    weight: Annotated[str | None, Option(metavar="COLUMN", help="Survey weights.")] = None,
    cluster: Annotated[str | None, Option(metavar="COLUMN", help="Sampling clusters.")] = None,
    top_code: Annotated[str, Option(metavar="N|none", help="Larger answers count as this.")] = "30",
    trim: Annotated[
        bool,
        Option(
            "--trim", help="Drop known groups estimated at under half or over twice their size."
        ),
    ] = False,
    likelihood: Annotated[
        str, Option(metavar="poisson|binomial", help="binomial is the paper's form, and slower.")
    ] = "poisson",
    check: Annotated[
        bool, Option("--check", help="Estimate each known group as if hidden. Takes minutes.")
    ] = False,
    common: Common,
) -> None:
    """How large is a hidden group, from "how many X do you know?"

    SURVEY has one row a respondent and one column a group. In the groups file, a blank size marks a
    hidden group.

    \b
    Models:  group-bias (default), degree, barrier, transmission, combined, recall
    Roles:   group, size, weight, cluster
    Priors:  mu_min, mu_max, sigma_min, sigma_max, bias_sd, shape_sd, slope_sd
    """
    from uncounted.tables import read_table

    with clear_errors():
        if likelihood not in ("poisson", "binomial"):
            raise InputError(f"--likelihood takes poisson or binomial, not '{likelihood}'.")
        if not (top_code.isdecimal() or top_code.lower() == "none"):
            raise InputError(f"--top-code takes a whole number or none, not '{top_code}'.")
        if str(file) == str(groups) == "-":
            raise InputError("The survey and the groups cannot both come from standard input.")
        try:
            sizes = read_table(
                groups, sheet=groups_sheet, encoding=common.encoding, decimal=common.decimal
            )
        except InputError as error:
            raise InputError(str(error).replace("--sheet", "--groups-sheet")) from error
        problem = _problem(
            common,
            likelihood,
            check,
            groups=sizes,
            population=population,
            hidden=hidden,
            tau=_by_group(tau, "--tau", _moments),
            confirmed=_by_group(confirmed, "--confirmed", str),
            weight=weight,
            cluster=cluster,
            top_code=int(top_code) if top_code.isdecimal() else None,
            trim=trim,
        )
        finish(run(problem, file, common, file.name), common)


def demo(common: Common) -> "Results":
    from uncounted.nsum import reading
    from uncounted.tables import example_path

    groups = example_path(reading.EXAMPLE_GROUPS)
    problem = _problem(common, groups=groups, population=reading.EXAMPLE_POPULATION)
    return run(problem, example_path(reading.EXAMPLE_FILE), common, reading.EXAMPLE_TITLE)


def _by_group(texts: list[str] | None, option: str, parse: Callable[[str], Any]) -> Any:
    """One value for every hidden group, or a mapping from ``GROUP=VALUE``."""
    parts = [text.rpartition("=") for text in texts or ()]
    by_group = {group.strip(): parse(value.strip()) for group, _, value in parts}
    if len(by_group) < len(parts) or ("" in by_group and len(parts) > 1):
        raise InputError(f"Give {option} once, or once for each group as GROUP=VALUE.")
    return by_group.get("", by_group or None)


def _moments(text: str) -> tuple[float, float]:
    try:
        mean, sd = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--tau takes MEAN,SD, such as 0.54,0.05, not '{text}'.") from None
    return mean, sd


def _problem(
    common: Common, likelihood: str = "poisson", check: bool = False, **reading: Any
) -> "Problem":
    from uncounted import nsum
    from uncounted.nsum import catalog, findings
    from uncounted.problem import Problem

    return Problem(
        title=findings.TITLE,
        specs=catalog.MODELS,
        default_model=catalog.DEFAULT_MODEL,
        read=partial(nsum.read, columns=common.columns, **reading),
        analyse=partial(nsum.analyse, check=check),
        options={"likelihood": likelihood},
    )
