"""``uncounted cousins``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, Common
from uncounted.cli.running import clear_errors, finish, problem, run


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    region: Annotated[
        str | None, Option("--region", "--pool", metavar="COLUMN", help="A rate for each region.")
    ] = None,
    period: Annotated[str | None, Option(metavar="COLUMN", help="A rate for each period.")] = None,
    within: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN|none",
            help="Repeatable. Localities with their own stocks of names.  [default: any column "
            "whose groups draw on different names]",
        ),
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
    The optional groom_father and bride_father show how often other couples share a name.

    \b
    Models:  latent (default), trend (default with --period); with fathers' names,
             latent-controlled and trend-controlled
    Scenarios: as-fitted, local-names, clan-names
    Roles:   groom_grandfather, bride_grandfather, groom_father, bride_father, count,
             name, grooms, brides, matches
    Priors:  gamma_sd, delta_sd, and others that docs/cousins.md lists
    """
    from uncounted.cousins.classical import check_options

    with clear_errors():
        check_options(top, variance)
        asked = problem(
            "cousins",
            common,
            {"region": region, "period": period, "within": within},
            {"top": top, "variance": variance},
            {"shares": shares},
        )
        finish(run(asked, file, common, file.name, [region, period]), common)
