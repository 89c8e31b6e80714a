"""``uncounted recapture``"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from uncounted.cli.options import FILE_HELP, Common
from uncounted.cli.running import clear_errors, finish, run

if TYPE_CHECKING:
    from uncounted.problem import Problem
    from uncounted.report.results import Results


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)], *, common: Common
) -> None:
    """How many people did several overlapping lists all miss?

    FILE has one 0/1, yes/no or x/blank column a list (2 to 20 of them), and either one row a person
    or a 'count' column. If it has other columns than an ID, name each list: --column list=A
    --column list=B.

    \b
    Models:  dirichlet (default), loglinear, latent-class
    Roles:   list, count
    Priors:  sensitivity, pseudo_count, main_sd, mu_scale, tau_sd, classes, concentration
    """
    with clear_errors():
        finish(run(_problem(common), file, common, file.name), common)


def demo(common: Common) -> "Results":
    from uncounted.recapture.data import EXAMPLE_FILE, EXAMPLE_TITLE
    from uncounted.tables import example_path

    return run(_problem(common), example_path(EXAMPLE_FILE), common, EXAMPLE_TITLE)


def _problem(common: Common) -> "Problem":
    from uncounted import recapture
    from uncounted.problem import Problem
    from uncounted.recapture import catalog, findings

    return Problem(
        title=findings.TITLE,
        specs=catalog.MODELS,
        default_model=catalog.DEFAULT_MODEL,
        read=partial(recapture.read, columns=common.columns),
        analyse=recapture.analyse,
    )
