"""``uncounted mortality``"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, Common
from uncounted.cli.running import clear_errors, finish, run

if TYPE_CHECKING:
    from uncounted.problem import Problem
    from uncounted.report.results import Results


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    exposure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Exposures, if FILE is Human Mortality Database deaths."),
    ] = None,
    sex: Annotated[str | None, Option(metavar="female|male", help="Keep one sex's rows.")] = None,
    open_age: Annotated[
        int | None, Option(metavar="AGE", help="Pool this and all older ages.  [default: 100]")
    ] = None,
    a0: Annotated[
        str | None,
        Option(
            metavar="VALUE",
            help="Years lived by infants who die: a number, coale-demeny or andreev-kingkade.  "
            "[default: 0.3]",
        ),
    ] = None,
    overdispersed: Annotated[
        bool, Option("--overdispersed", help="Let deaths scatter more than Poisson counts do.")
    ] = False,
    abridged: Annotated[
        bool, Option("--abridged", help="Also print and write the table in five-year groups.")
    ] = False,
    common: Common,
) -> None:
    """What is the smooth life table behind noisy deaths by age?

    FILE has the columns age, deaths and exposure; or age with mx or qx. Ages may be groups (0, 1-4,
    ..., 85+), and the rows of one age are summed. --out also writes life_table.csv.

    \b
    Models:  change-point (default), segmented-bayes
    Samplers: nuts (default), laplace (approximate, checked, and much faster)
    Roles:   age, deaths, exposure, mx, qx, ax, sex
    Priors:  tau_sd, and others that docs/mortality.md lists
    """
    from uncounted.mortality import hmd

    with clear_errors():
        by_sex = sex is not None or any(column.casefold() == "sex" for column in common.by or ())
        source = (
            file if exposure is None else hmd.read_pair(file, exposure, by_sex, common.encoding)
        )
        problem = _problem(common, overdispersed, abridged, sex=sex, open_age=open_age, a0=a0)
        finish(run(problem, source, common, f"{file.name}, {sex}" if sex else file.name), common)


def demo(common: Common) -> "Results":
    from uncounted.mortality.reading import EXAMPLE_FILE, EXAMPLE_TITLE
    from uncounted.tables import example_path

    return run(_problem(common, sex="female"), example_path(EXAMPLE_FILE), common, EXAMPLE_TITLE)


def _problem(
    common: Common, overdispersed: bool = False, abridged: bool = False, **reading: Any
) -> "Problem":
    from uncounted import mortality
    from uncounted.mortality import catalog, findings
    from uncounted.problem import Problem

    return Problem(
        title=findings.TITLE,
        specs=catalog.MODELS,
        default_model=catalog.DEFAULT_MODEL,
        read=partial(mortality.read, columns=common.columns, **reading),
        analyse=partial(mortality.analyse, abridged=abridged),
        options={"overdispersed": overdispersed},
    )
