"""``uncounted nsum``"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, AmongStrata, Cluster, Common, DesignStrata, Pool
from uncounted.cli.running import clear_errors, finish, problem, run
from uncounted.errors import InputError


def command(
    file: Annotated[Path, Argument(metavar="SURVEY", help=FILE_HELP)],
    *,
    groups: Annotated[Path, Option(metavar="FILE", help="A table with group,size.")],
    population: Annotated[
        str | None,
        Option(
            metavar="N",
            help="The size of the whole population. For each region's own: a column, a file, or "
            "north=300000,south=700000.  [default: the column population]",
        ),
    ] = None,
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
    weight: Annotated[str | None, Option(metavar="COLUMN", help="Survey weights, or none.")] = None,
    cluster: Cluster = None,
    design_strata: DesignStrata = None,
    pool: Pool = None,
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
        bool, Option("--check", help="Estimate each known group as if hidden.")
    ] = False,
    bins: Annotated[
        str | None,
        Option(metavar="BINS|none", help="What coded answers mean, as in 0,1,2-5,6-10,11+."),
    ] = None,
    own_sizes: Annotated[
        bool,
        Option(
            "--own-sizes",
            help="With --where or --by: the sizes and population are of the chosen rows' own area.",
        ),
    ] = False,
    among: AmongStrata,
    common: Common,
) -> None:
    """How large is a hidden group, from "how many X do you know?"

    SURVEY has one row a respondent and one column a group, or a row for each answer. In the groups
    file, a blank size marks a hidden group.

    \b
    Models:  group-bias (default), degree, barrier, transmission, combined, recall;
             pooled, with --pool
    Scenarios: as-fitted, random-mixing, misreported-groups, under-reported
    Roles:   group, size, weight, cluster, design_strata, degree, respondent, answer
    Priors:  mu_min, mu_max, sigma_min, sigma_max, bias_sd, shape_sd, slope_sd
    """
    from uncounted.nsum.pooled_comparison import NO_CHECK
    from uncounted.nsum.reading.groups import Groups
    from uncounted.tables import read_table

    with clear_errors():
        if check and pool:
            raise InputError(NO_CHECK)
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
        reading = {
            "groups": sizes,
            "population": _population(population),
            "hidden": hidden,
            "tau": _by_group(tau, "--tau", _moments),
            "confirmed": _by_group(confirmed, "--confirmed", str),
            "weight": weight,
            "cluster": cluster,
            "design_strata": design_strata,
            "pool": pool,
            "top_code": int(top_code) if top_code.isdecimal() else None,
            "trim": trim,
            "bins": bins,
            "own_sizes": own_sizes,
        }
        options = {"likelihood": likelihood}
        asked = problem("nsum", common, reading, {"check": check}, options, bool(pool), among)
        asked = replace(
            asked, titles=[*(asked.titles or ()), *Groups(sizes, common.columns).titles]
        )
        beside = [groups, *([Path(size)] if isinstance(size := reading["population"], str) else [])]
        finish(run(asked, file, common, file.name, pool or (), beside=beside), common)


def _by_group(texts: list[str] | None, option: str, parse: Callable[[str], Any]) -> Any:
    """One value for every hidden group, or a mapping from ``GROUP=VALUE``."""
    parts = [text.rpartition("=") for text in texts or ()]
    by_group = {group.strip(): parse(value.strip()) for group, _, value in parts}
    if len(by_group) < len(parts) or ("" in by_group and len(parts) > 1):
        raise InputError(f"Give {option} once, or once for each group as GROUP=VALUE.")
    return by_group.get("", by_group or None)


def _population(text: str | None) -> float | dict[str, float] | str | None:
    """A number, a number for each place, or else the name of a column or a file."""
    if text is None:
        return None
    try:
        if "=" not in text:
            return float(text)
        pairs = (part.rpartition("=") for part in text.split(","))
        return {place.strip(): float(number) for place, _, number in pairs}
    except ValueError:
        return text


def _moments(text: str) -> tuple[float, float]:
    try:
        mean, sd = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--tau takes MEAN,SD, such as 0.54,0.05, not '{text}'.") from None
    return mean, sd
