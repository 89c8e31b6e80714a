"""``uncounted recapture``"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, AmongStrata, Common, Period, Pool
from uncounted.cli.running import clear_errors, finish, problem, run


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    check: Annotated[
        bool, Option("--check", help="Estimate each list's size from the others. Needs three.")
    ] = False,
    yes: Annotated[str | None, Option(metavar="CODES", help="What marks being on a list.")] = None,
    no: Annotated[
        str | None, Option(metavar="CODES", help="And off it; 'blank' for empty and N/A cells.")
    ] = None,
    overlap: Annotated[
        list[str] | None,
        Option(
            metavar="TIMES", help="With --simulate: multiples of the odds of being on each list."
        ),
    ] = None,
    pool: Pool = None,
    period: Period = None,
    among: AmongStrata,
    common: Common,
) -> None:
    """How many people did several overlapping lists all miss?

    FILE has one 0/1, yes/no or x/blank column a list (2 to 20 of them), and either one row a person
    or a 'count' column. If it has other columns than an ID, name each list: --column list=A
    --column list=B, or --column "list=in_*". Program MARK's files, histories such as 0110, and a
    row for each person and list are read too.

    \b
    Models:  dirichlet (default), loglinear, latent-class; pooled, with --pool or --period
    Scenarios: as-fitted, independent-lists, dependent-lists, unequal-catchability
    Roles:   list, count (count=none: each row is one person), history, id, source
    Priors:  sensitivity, sensitivity_mean, pseudo_count, main_sd, mu_scale, tau_sd,
             classes, concentration, and others that docs/pooled-lists.md lists
    """
    from uncounted.recapture.comparison import seen_alone
    from uncounted.recapture.reading import layouts
    from uncounted.recapture.reading.files import count_seen

    with clear_errors():
        reading, pooled = {"pool": pool, "period": period}, [*(pool or ()), *filter(None, [period])]
        asked = replace(
            problem(
                "recapture", common, reading, {"check": check}, pooled=bool(pooled), among=among
            ),
            counted=lambda table: seen_alone(count_seen(table, pooled)),
        )
        prepare = partial(layouts.prepared, columns=common.columns, yes=yes, no=no)
        finish(run(asked, file, common, file.name, pooled, prepare, overlap=overlap), common)
