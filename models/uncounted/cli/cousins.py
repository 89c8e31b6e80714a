"""``uncounted cousins``"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, Common
from uncounted.cli.running import clear_errors, finish, run

if TYPE_CHECKING:
    from uncounted.problem import Problem
    from uncounted.report.results import Results


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    region: Annotated[str | None, Option(metavar="COLUMN", help="A rate for each region.")] = None,
    period: Annotated[str | None, Option(metavar="COLUMN", help="A rate for each period.")] = None,
    within: Annotated[
        str | None, Option(metavar="COLUMN", help="Localities with their own stocks of names.")
    ] = None,
    top: Annotated[int, Option(metavar="K", help="The names that the bounds solve for.")] = 100,
    variance: Annotated[
        str, Option(metavar="corrected|printed", help="printed is the paper's, and is wrong.")
    ] = "corrected",
    shares: Annotated[
        str,
        Option(
            metavar="auto|same|separate", help="Grooms' and brides' name shares, in the models."
        ),
    ] = "auto",
    common: Common,
) -> None:
    """How many couples are first cousins, from their grandfathers' names?

    FILE has the columns groom_grandfather and bride_grandfather, with an optional count and a blank
    for an unknown name; or name, grooms, brides and matches. Only children of brothers are seen.

    \b
    Models:  latent (default), trend (default with --period)
    Roles:   groom_grandfather, bride_grandfather, count, name, grooms, brides, matches
    Priors:  gamma_sd, delta_sd, and others that docs/cousins.md lists
    """
    with clear_errors():
        problem = _problem(common, region, period, within, top, variance, shares)
        finish(run(problem, file, common, file.name), common)


def demo(common: Common) -> "Results":
    from uncounted.cousins.reading import EXAMPLE_FILE, EXAMPLE_TITLE
    from uncounted.tables import example_path

    problem = _problem(common, "region", "period")
    return run(problem, example_path(EXAMPLE_FILE), common, EXAMPLE_TITLE)


def _problem(
    common: Common,
    region: str | None,
    period: str | None,
    within: str | None = None,
    top: int = 100,
    variance: str = "corrected",
    shares: str = "auto",
) -> "Problem":
    from uncounted import cousins
    from uncounted.cousins import catalog, findings
    from uncounted.problem import Problem

    cousins.classical.check_options(top, variance)
    return Problem(
        title=findings.TITLE,
        specs=catalog.MODELS,
        default_model=catalog.default_model(period is not None or "period" in common.columns),
        read=partial(
            cousins.read, columns=common.columns, region=region, period=period, within=within
        ),
        analyse=partial(cousins.analyse, top=top, variance=variance),
        options={"shares": shares},
    )
