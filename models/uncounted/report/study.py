"""A simulation study in a sentence, a table and a picture."""

import math
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from uncounted import words
from uncounted.report.analysis import Analysis
from uncounted.report.findings import Listing, Picture, drawn_by
from uncounted.report.results import STUDY

UNITS = {
    "people": "per cent of the truth",
    "risk": "per cent of the truth",
    "share": "percentage points",
    "years": "years",
}


def for_people(study: pd.DataFrame, quantity: str) -> tuple[pd.DataFrame, str, str]:
    """One quantity's rows, with errors in `UNITS` and a ``setting``; its title and unit."""
    rows = study[study["quantity"] == quantity].copy()
    about = study.attrs.get("quantities", {}).get(quantity, {"title": quantity, "unit": ""})
    scale = {"people": 100 / rows["truth"], "risk": 100 / rows["truth"], "share": 100}
    for column in rows.filter(regex="^(bias|rmse|width|interval_score)"):
        rows[column] *= scale.get(about["unit"], 1)
    factors = [name for name in ("size", "overlap") if name in rows and (rows[name] != 1).any()]
    rows["setting"] = [
        ", ".join([row["scenario"], *(f"{name} {row[name]:g}" for name in factors)])
        for row in rows.to_dict("records")
    ]
    return rows, about["title"], UNITS.get(about["unit"], "its own units")


def answer(study: pd.DataFrame) -> str:
    """Of the first quantity, with a line for each scenario: which intervals are best, and how the
    best of the other kind do."""
    rows, title, unit = for_people(study, study["quantity"].iloc[0])
    level, count = words.level_name(study.attrs["level"]), rows["replicates"].iloc[0]
    lines = [
        f"The study scores {level} intervals for {title} on {count:,} simulated data sets. Widths "
        f"are in {unit}."
    ]
    for scenario, own in rows.groupby("scenario", sort=False):
        sentences = [f"In {scenario}, {study.attrs['scenarios'][scenario]}."]
        for setting, part in own.groupby("setting", sort=False):
            where = setting.removeprefix(scenario).lstrip(", ")
            sentences.append(_verdict(part, f"At {where}," if where else "There,"))
        lines.append(" ".join(sentences))
    return "\n".join(lines)


def _verdict(rows: pd.DataFrame, where: str) -> str:
    ranked = rows.dropna(subset="interval_score").sort_values("interval_score", kind="stable")
    if not (is_best := ranked["best"]).any():
        return f"{where} no method gave an interval."

    def record(row: Any) -> str:
        width = f"{row.width:.3g}" if row.width < 100 else words.rounded(row.width)
        return f"holds the truth {row.coverage:.0%} of the time, with a width of {width}"

    first = next(ranked[is_best].itertuples())
    others = ranked[ranked["kind"] != first.kind].sort_values(
        "best", ascending=False, kind="stable"
    )
    text = f"{where} {first.method} scores best: it {record(first)}."
    for rival in others.head(1).itertuples():
        kind = "closed form" if rival.kind == "classical" else "model"
        standing = "is level with it, and" if rival.best else "scores worse, and"
        text += f" The best {kind}, {rival.method}, {standing} {record(rival)}."
    return text


def with_study(analysis: Analysis, study: pd.DataFrame) -> Analysis:
    analysis.comparison.warn(study.attrs["warnings"])
    caption = (
        "The simulation study. Coverage should reach the dashed line, and a lower interval score "
        "is better. Bars are two Monte Carlo errors either way."
    )
    draw = drawn_by("uncounted.report.study_figure")("simulation_study", study)
    return replace(
        analysis,
        remarks=[*analysis.remarks, *study.attrs["answer"].splitlines()],
        listings=[*analysis.listings, *_listings(study)],
        pictures=[*analysis.pictures, Picture(STUDY, "assumptions", caption, draw)],
        tables=ChainMap({STUDY: study}, analysis.tables),  # type: ignore[arg-type]
    )


def with_error(value: float, se: float) -> str:
    """To the first two digits of its Monte Carlo error, or one if that is 3 or more."""
    if not math.isfinite(se):
        return f"{value:z.3g}" if math.isfinite(value) else words.ABSENT
    digits = min(max(0, -math.floor(math.log10(se / 3))), 4) if se > 0 else 0
    return f"{value:z,.{digits}f} ±{se:,.{digits}f}"


def cells(row: dict) -> list[str]:
    """Bias, RMSE, coverage in per cent, width and interval score."""
    scales = {"bias": 1, "rmse": 1, "coverage": 100, "width": 1, "interval_score": 1}
    return [with_error(by * row[name], by * row[f"{name}_se"]) for name, by in scales.items()]


def _listings(study: pd.DataFrame) -> Iterator[Listing]:
    def label(row: dict) -> str:
        answered = f" ({row['answered']:.0f})" if row["answered"] < row["replicates"] else ""
        return row["method"] + ("*" if row["best"] else "") + answered

    header = ["method", "bias", "RMSE", "coverage, %", "width", "interval score"]
    for position, quantity in enumerate(study["quantity"].unique()):
        rows, title, unit = for_people(study, quantity)
        note = (
            f"Errors are in {unit}, and ± is Monte Carlo error. * marks the best intervals. A "
            "number in brackets counts the replicates answered, if that is not all."
        )
        for setting, part in rows.groupby("setting", sort=False):
            lines = [[label(row), *cells(row)] for row in part.to_dict("records")]
            name = f"Simulation study of {title}: {setting}"
            yield Listing(name, header, lines, note, in_terminal=not position)
