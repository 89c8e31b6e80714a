"""``uncounted nuptiality``"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from uncounted.cli.options import (
    FILE_HELP,
    AmongStrata,
    Cluster,
    Common,
    DesignStrata,
    Period,
    Pool,
)
from uncounted.cli.running import clear_errors, finish, problem, run


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="Survey weights of records.")
    ] = None,
    cluster: Cluster = None,
    design_strata: DesignStrata = None,
    never: Annotated[
        str | None, Option(metavar="CODES", help="Ages at marriage that mean never married.")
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
    pool: Pool = None,
    period: Period = None,
    among: AmongStrata,
    common: Common,
) -> None:
    """When do people first marry, and how many never do?

    \b
    FILE is known by its columns:
      age,single             a cohort: the number still single at exact ages
      age,at_risk,marriages  events
      age,single,total       marital status, from a census or survey; or a row a status
      age,age_at_marriage    records, blank if single; optional count or weight
    DHS and MICS files are read as they come. --period age makes birth cohorts of records.

    \b
    Models:  coale-mcneil (default), smooth; pooled, with --pool or --period
    Scenarios: as-fitted, late-marriers
    Roles:   age, single, total, at_risk, marriages, age_at_marriage, count, weight,
             ever_married, all_women_factor, percent_single, exact_age, shared, separate,
             birth_month, interview_month, marriage_month, status, value
    Priors:  mu_mean, sigma_median, and others that docs/nuptiality.md lists
    """
    from uncounted.nuptiality.reading import layouts

    with clear_errors():
        scatter = {"overdispersed": overdispersed}
        reading: dict[str, object] = {
            "weight": weight,
            "cluster": cluster,
            "design_strata": design_strata,
            "never": never,
            "sample_size": sample_size,
            "pool": pool,
            "period": period,
        }
        if period in common.limits:  # The reader cuts it, since "age" may stand for another title.
            reading["cut"] = {period: common.limits[period]}
            others = [text for text in common.cut or () if text.partition("=")[0].strip() != period]
            common = replace(common, cut=others)
        asked = problem(
            "nuptiality",
            common,
            reading,
            scatter,
            scatter,
            pooled=bool(pool or period),
            among=among,
        )
        prepare = partial(layouts.prepared, columns=common.columns)
        finish(run(asked, file, common, file.name, [*(pool or ()), period], prepare), common)
