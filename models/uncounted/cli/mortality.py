"""``uncounted mortality``"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from uncounted.cli.options import FILE_HELP, AmongStrata, Common, Period, Pool
from uncounted.cli.running import clear_errors, finish, problem, run
from uncounted.errors import InputError

if TYPE_CHECKING:
    from uncounted.tables import Table


@dataclass(frozen=True, kw_only=True)
class AmongTables(AmongStrata):
    window: Annotated[
        int | None, Option(metavar="N", help="With --period: also sum each N periods running.")
    ] = None
    slope_index: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Repeatable. The slope index of inequality over its order."),
    ] = None


def command(
    file: Annotated[Path, Argument(metavar="FILE", help=FILE_HELP)],
    *,
    exposure: Annotated[
        Path | None,
        Option(metavar="FILE", help="The population, if it is in a file apart from the deaths."),
    ] = None,
    exposure_sheet: Annotated[
        str | None, Option(metavar="NAME", help="As --sheet, for --exposure.")
    ] = None,
    suppressed: Annotated[
        str | None, Option(metavar="LOW-HIGH", help="What a withheld count can be, such as 1-9.")
    ] = None,
    years: Annotated[
        str | None,
        Option(
            metavar="N|each",
            help="The years that the deaths cover, by which the population is multiplied. 'each' "
            "takes them from the file's periods.",
        ),
    ] = None,
    per: Annotated[
        float | None, Option(metavar="NUMBER", help="The file's rates are per so many people.")
    ] = None,
    population_unit: Annotated[
        float | None, Option(metavar="NUMBER", help="1000, for a population in thousands.")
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
    ax: Annotated[
        str | None,
        Option(
            metavar="half",
            help="In the raw table, those who die in an age group live half of it. With --a0 0.1, "
            "that is Chiang's table as R's PHEindicatormethods has it.",
        ),
    ] = None,
    standard: Annotated[
        str | None,
        Option(
            metavar="esp2013|who|us2000|FILE", help="Adds rates standardised to this population."
        ),
    ] = None,
    single_ages: Annotated[
        bool, Option("--single-ages", help="Complete tables from age groups.")
    ] = False,
    overdispersed: Annotated[
        bool | None,
        Option(
            "--overdispersed/--no-overdispersed",
            help="Let deaths scatter more than Poisson counts do.  [default: if they show it]",
        ),
    ] = None,
    abridged: Annotated[
        bool, Option("--abridged", help="Also print and write the table in five-year groups.")
    ] = False,
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Score each method on deaths, or on last periods, that it was not shown.",
        ),
    ] = False,
    forecast_to: Annotated[
        int | None, Option(metavar="YEAR", help="With --period: forecast up to this year.")
    ] = None,
    excess_from: Annotated[
        int | None,
        Option(metavar="YEAR", help="Set the deaths from this year on against their forecast."),
    ] = None,
    pool: Pool = None,
    period: Period = None,
    among: AmongTables,
    common: Common,
) -> None:
    """What is the smooth life table behind noisy deaths by age?

    FILE has the columns age, deaths and exposure; or age with mx, qx or lx. Ages may be groups (0,
    1-4, ..., 85+), and the rows of one age are summed. Years and sexes may stand across the
    columns. --out also writes life_table.csv.

    \b
    Models:  change-point (default), segmented-bayes; pooled, with --pool or --period
    Samplers: nuts (default), laplace (approximate, checked, and much faster)
    Scenarios: as-fitted, scattered-rates; raw-rates, excess-at-60; pooled, unusual-strata
    Roles:   age, deaths, exposure, mx, qx, lx, ax, sex, shared, separate, ignore
    Priors:  tau_sd, and others that docs/mortality.md lists
    """
    from uncounted.mortality import backtest, forecasting
    from uncounted.mortality.arithmetic import A0_RULES
    from uncounted.mortality.classical.raw import in_halves
    from uncounted.mortality.reading import layouts
    from uncounted.mortality.reading.roles import Options
    from uncounted.mortality.standards import Standard

    def prepare(table: "Table", **asked: Any) -> "Table":
        people = None if exposure is None else common.read(exposure, exposure_sheet, alone=False)
        options = Options(sex, a0 in A0_RULES, suppressed, open_age, years, per, population_unit)
        return layouts.prepared(table, common.columns, people, options, **asked)

    def checked(read: Callable[["Table"], Any], table: "Table") -> Any:
        """So that a forecast that cannot be made is refused before anything is sampled."""
        data = read(table)
        if forecast_to is not None:
            forecasting.ahead(data, forecasting.periods_until(data, forecast_to))
        if check and (forecast_to or excess_from):
            backtest.first_held_back(data, 1)
        return data

    with clear_errors():
        reading: dict[str, Any] = {
            "sex": sex,
            "open_age": open_age,
            "a0": a0,
            "pool": pool,
            "period": period,
        }
        reading |= {"suppressed": suppressed, "excess_from": excess_from}
        if forecast_to is not None and not period:
            raise InputError("--forecast-to needs --period, as in --period year.")
        pooled = bool(pool or period)
        options = {} if pooled else {"overdispersed": overdispersed}
        in_halves(ax)
        weights = None if standard is None else Standard.read(standard)
        analysing: dict[str, Any] = {"abridged": abridged, "check": check, "standard": weights}
        analysing |= {"single_ages": single_ages, "ax": ax, "forecast_to": forecast_to}
        asked = problem("mortality", common, reading, analysing, options, pooled, among)
        asked = replace(asked, read=partial(checked, asked.read))
        title = f"{file.name}, {sex}" if sex else file.name
        strata = [*(pool or ()), period]
        beside = [Path(standard)] if standard and weights and not weights.source else []
        finish(run(asked, file, common, title, strata, prepare, [exposure], beside), common)
