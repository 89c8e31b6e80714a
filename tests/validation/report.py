"""Write reports/validation.md from the recorded figures: ``python -m validation.report``."""

from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from uncounted.estimates import interval_score
from uncounted.report import figures
from uncounted.report.study import cells
from validation import calibration, pictures
from validation.records import FOLDER, recorded
from validation.scoring import judged

PROBLEMS = {
    "recapture": "Capture-recapture",
    "mortality": "Life tables",
    "nsum": "Scale-up",
    "cousins": "Cousins",
    "nuptiality": "First marriage",
}
ENDS = ("estimate", "lower", "upper")
SHOWN = {
    "recapture": ["sample-coverage", "dirichlet"],
    "mortality": ["observed", "segmented", "change-point"],
    "nsum": ["killworth", "group-bias"],
    "cousins": ["closed-form", "trend"],
    "nuptiality": ["table", "coale-mcneil-ml", "coale-mcneil"],
}
"""Of each bundled example's methods."""


def markdown(rows, labels=1):
    """The first ``labels`` columns are text, and the rest numbers."""
    table = pd.DataFrame(rows).fillna("")
    rule = ["---" if i < labels else "---:" for i in range(table.shape[1])]
    lines = [table.columns, rule, *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def picture(name, figure):
    (FOLDER / f"{name}.png").write_bytes(figures.to_bytes(figure, "png"))
    return f"![{name.replace('_', ' ')}](validation/{name}.png)"


def verdicts(study):
    return pd.DataFrame(
        {
            "Study": name,
            "Data sets": f"{rows['runs'].iloc[0]:,}",
            "Unmixed": rows["unmixed"].iloc[0],
            "Correlation": f"{rows['correlation'].iloc[0]:.2f}",
            "p": f"{p:.3f}" if (p := calibration.overall_p(rows)) >= 0.001 else "< 0.001",
            "Result": "passes" if p >= calibration.ALPHA else "**fails**",
        }
        for name, rows in recorded(study).groupby("case", sort=False)
    )


def scores(label, rows):
    for row in rows.to_dict("records"):
        *measures, score = cells(row)
        partly = f" ({row['answered']:.0f})" if row["answered"] < row["replicates"] else ""
        yield {
            "Data": f"{label} ({row['replicates']})" if label else "",
            "Method": f"`{row['method']}`{partly}",
            **dict(zip(["Bias", "RMSE", "Coverage, %", "Width"], measures, strict=True)),
            "Interval score": f"**{score}**" if row["best"] else score,
        }
        label = ""


def comparison(problem, quantity):
    table, lines = recorded(f"comparison_{problem}"), []
    for case, rows in table[table["quantity"] == quantity].groupby("case", sort=False):
        lines += scores(case.split(": ")[0] + ("" if rows["holds"].iloc[0] else " †"), rows)
    return markdown(lines, 2)


def examples():
    lines = []
    for (problem, scenario), rows in recorded("examples").groupby(["case", "scenario"], sort=False):
        shown = rows[rows["method"].isin(SHOWN[problem])]
        lines += scores(f"{PROBLEMS[problem]}, `{scenario}`", shown)
    return markdown(lines, 2)


def winners():
    table = pd.concat(
        recorded(f"comparison_{problem}").assign(problem=problem) for problem in PROBLEMS
    )
    kinds = table[table["best"]].assign(classical=lambda t: t["kind"] == "classical")
    share = kinds.groupby(["problem", "case"])["classical"].mean()
    return {"bayesian": (share == 0).sum(), "classical": (share == 1).sum(), "all": len(share)}


def sensitivity():
    lines = []
    for case, rows in recorded("priors").groupby("case", sort=False):
        rows = rows.set_index("change")
        ends = rows[["estimate", "lower", "upper"]]
        width = ends.loc["default", "upper"] - ends.loc["default", "lower"]
        moves = (ends - ends.loc["default"]).abs().max(axis=1) / width
        priors = moves.drop(["default", "another seed"]).sort_values(ascending=False)
        others = priors[~priors.index.str.startswith(priors.index[0].split("=")[0] + "=")]
        lines.append(
            {
                "Example": case,
                "Largest move": f"`{priors.index[0]}`",
                "Its size": f"{priors.iloc[0]:.0%}",
                "Any other prior": f"{others.iloc[0]:.0%}",
                "Another seed": f"{moves['another seed']:.0%}",
            }
        )
    return markdown(lines, 2)


def held(table):
    """By method: how many intervals there are and hold the truth, and their means in logs."""
    table = table.dropna(subset=["lower", "upper"])
    estimate, lower, upper = (np.log(table[end].where(table[end] > 0)) for end in ENDS)
    each = table.assign(
        held=(table["lower"] <= 1) & (table["upper"] >= 1),
        error=estimate.abs(),
        width=upper - lower,
        score=interval_score(lower, upper, 0),
    )
    groups = each.groupby("method", sort=False)
    means = groups[["error", "width", "score"]].mean()
    return means.assign(given=groups.size(), held=groups["held"].sum())


def held_table(table):
    return markdown(
        {
            "Method": f"`{row.Index}`",
            "Intervals given": row.given,
            "Hold the truth": row.held,
            "Width": f"{row.width:.2f}",
            "Interval score": f"{row.score:.2f}",
            "Absolute error": f"{row.error:.2f}",
        }
        for row in held(table).itertuples()
    )


def both_answer(table, *methods):
    """`held`, over the populations for which all these methods give an interval."""
    rows = table[table["method"].isin(methods)].dropna(subset=["lower", "upper"])
    return held(rows[rows.groupby("population")["method"].transform("size") == len(methods)])


def times_as_wide(table, method, other):
    """The median ratio, since a few of a closed form's intervals are wide enough to rule a mean."""
    rows = table.set_index(["method", "population"])
    widths = rows["upper"] - rows["lower"]
    return (widths[method] / widths[other]).median()


def set_back():
    """By method, in points: the mean error, and the intervals' scores."""
    return {
        method: judged(*(100 * rows[name] for name in ("lower", "upper", "truth")))
        | {"error": 100 * (rows["estimate"] - rows["truth"]).abs().mean(), "of": len(rows)}
        for method, rows in recorded("set_back").groupby("method", sort=False)
    }


def held_out_deaths():
    table = recorded("held_out_deaths").drop(columns="case").set_index("deaths")
    table = pd.concat([table.rename("{:,}".format), table.sum().to_frame("All").T])
    return markdown(
        table.map("{:,.0f}".format).rename(columns="`{}`".format).reset_index(names="Deaths kept")
    )


def formatted(study, labels, **columns):
    """A study's rows, with a title and a format for each column that is shown."""
    table = recorded(study)
    shown = {
        title: table[name].map(form.format).where(table[name].notna(), "")
        for name, (title, form) in columns.items()
    }
    return markdown(shown, labels)


def censored_cohorts():
    table = recorded("censored_cohorts")
    table["cell"] = [
        f"{100 * r.estimate:.1f} ({100 * r.lower:.1f}-{100 * r.upper:.1f})"
        for r in table.itertuples()
    ]
    wide = table.pivot(index=["cohort", "age"], columns="method", values="cell")
    wide = wide[["observed", "coale-mcneil", "smooth"]].rename(columns="`{}`".format)
    return markdown(wide.reset_index(names=["Women", "At age"]))


def papers():
    table = recorded("papers")
    table["case"] = table["case"].mask(table["case"].duplicated(), "")
    return markdown(table.rename(columns=str.capitalize).rename(columns={"Case": "Paper"}), 5)


if __name__ == "__main__":
    source = Path(__file__).with_name("validation.md.jinja").read_text()
    template = jinja2.Template(
        source, undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    FOLDER.with_suffix(".md").write_text(template.render(globals(), pictures=pictures))
