"""``uncounted nuptiality``"""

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
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="Survey weights of records.")
    ] = None,
    sample_size: Annotated[
        float | None, Option(metavar="N", help="The people behind a table, whatever its radix.")
    ] = None,
    overdispersed: Annotated[
        bool | None,
        Option(
            "--overdispersed/--no-overdispersed",
            help="Let rows scatter more than binomial counts do.  [default: for status data, or "
            "over 20,000 people]",
        ),
    ] = None,
    common: Common,
) -> None:
    """When do people first marry, and how many never do?

    \b
    FILE is known by its columns:
      age,single             a cohort: the number still single at exact ages
      age,at_risk,marriages  events
      age,single,total       marital status, from a census or survey
      age,age_at_marriage    records, blank if single; optional count or weight

    \b
    Models:  coale-mcneil (default), smooth
    Roles:   age, single, total, at_risk, marriages, age_at_marriage, count, weight
    Priors:  mu_mean, sigma_median, and others that docs/nuptiality.md lists
    """
    with clear_errors():
        problem = _problem(common, overdispersed, weight=weight, sample_size=sample_size)
        finish(run(problem, file, common, file.name), common)


def demo(common: Common, example: str = "botswana") -> "Results":
    from uncounted.nuptiality.reading import EXAMPLES
    from uncounted.tables import example_path

    file, title = EXAMPLES[example]
    return run(_problem(common), example_path(file), common, title)


def _problem(common: Common, overdispersed: bool | None = None, **reading: Any) -> "Problem":
    from uncounted import nuptiality
    from uncounted.nuptiality import catalog, findings
    from uncounted.problem import Problem

    return Problem(
        title=findings.TITLE,
        specs=catalog.MODELS,
        default_model=catalog.DEFAULT_MODEL,
        read=partial(nuptiality.read, columns=common.columns, **reading),
        analyse=partial(nuptiality.analyse, overdispersed=overdispersed),
        options={"overdispersed": overdispersed},
    )
