"""Each paper's printed figures, beside ours."""

from math import factorial

import numpy as np
import pandas as pd
import pytest

from uncounted import cousins, mortality, nsum, nuptiality, recapture
from validation.records import record

pytestmark = pytest.mark.slow

SAME = "Reproduced."


def beside(paper, *rows):
    record("papers", paper, pd.DataFrame(rows, columns=["figure", "printed", "ours", "remark"]))


def test_recapture():
    data = recapture.example()
    found = recapture.classical.sample_coverage(data)
    total, missed = found.total, found.total.estimate - data.seen
    rows = [
        (
            "Deaths seen; coverage",
            "641; 96.2%",
            f"{data.seen}; {found.coverage.estimate:.1%}",
            SAME,
        ),
        (
            "Total (se)",
            "660 (5)",
            f"{total.estimate:.0f} ({total.se:.0f})",
            "Reproduced, once the bracket in equation 4 has the power -1 that it lacks.",
        ),
        (
            "95% interval",
            "652-674",
            f"{total.lower:.0f}-{total.upper:.0f}",
            "Reproduced within bootstrap error, once equation 6 divides by c at the lower limit.",
        ),
        (
            "Missed",
            "19, or 2.88%",
            f"{missed:.0f}, or {missed / total.estimate:.2%}",
            "The paper divides the rounded figures.",
        ),
    ]
    beside("Capture-recapture", *rows)
    assert [row[1] for row in rows[:2]] == [row[2] for row in rows[:2]]
    assert [total.lower, total.upper] == pytest.approx([652, 674], abs=1.5)


def test_mortality(reference):
    path = reference / "mortality" / "israel_1996_2000.csv"
    tables = [mortality.read(path, sex=sex) for sex in ("male", "female")]
    fits = [mortality.fit(data, progress=False) for data in tables]
    found = [mortality.analyse(fit.data, fit).comparison for fit in fits]

    def both(quantity, method, digits, index=None):
        return " / ".join(
            f"{rows.get(quantity, method, index).estimate:.{digits}f}" for rows in found
        )

    modes = [
        int(fit.posterior["change_point_probability"].mean(("chain", "draw")).idxmax())
        for fit in fits
    ]
    old = sum(
        c * 30**j / factorial(j) for j, c in enumerate([-0.35, -0.67, 0.048, -0.0023, 0.00008])
    )
    young = sum(
        c * 10**j / factorial(j)
        for j, c in enumerate([-5.18, -2.49, 1.56, -0.74, 0.24, -0.048, 0.0045])
    )
    beside(
        "Life tables",
        (
            "Raw e at birth, men / women",
            "76.2 / 80.3",
            both("e", "observed", 2, 0),
            "Our counts are the Human Mortality Database's, not the paper's own.",
        ),
        (
            "Smoothed e at birth",
            "76.3 / 80.3",
            both("e", "segmented", 2, 0),
            f"`change-point` gives {both('e', 'change-point', 2, 0)}.",
        ),
        (
            "Change point",
            "20 / 15",
            both("change_point", "segmented", 0),
            f"`change-point` has its mode at {modes[0]} / {modes[1]}.",
        ),
        (
            "Mean relative error",
            "0.0120 / 0.0102",
            both("mre", "segmented", 4),
            f"`change-point` gives {both('mre', 'change-point', 4)}. The printed formula lacks the "
            "absolute value in its denominator.",
        ),
        (
            "The same for Heligman-Pollard",
            "0.0163 / 0.0200",
            both("mre", "heligman-pollard", 4),
            "The paper expands an abridged table with Mortpak. We fit single ages by likelihood.",
        ),
        (
            "Worked logit q at 10 and 30",
            "-9, -6.8",
            f"{young:.2f}, {old:.2f}",
            "From its own coefficients, which are too rounded to give its results.",
        ),
        ("L in the open interval", "1000 l / m", "l / m", "A misprint."),
    )
    assert [rows.get("e", "change-point", 0).estimate for rows in found] == pytest.approx(
        [76.32, 80.46], abs=0.03
    )
    assert [rows.get("mre", "change-point").estimate for rows in found] == pytest.approx(
        [0.0085, 0.0102], abs=0.0003
    )
    assert modes == [19, 17]


def test_scale_up():
    """Table 2 again, with ten surveys a scenario where the paper shows one."""
    sizes, killworth, efficiency = {}, {}, {}
    for scenario in nsum.simulate.SCENARIOS:
        rng = np.random.default_rng(2)
        surveys = [
            nsum.simulate.survey(scenario, hidden=33_183, mu=5, sigma=1, seed=rng)
            for _ in range(10)
        ]
        fits = [nsum.fit(data, scenario, progress=False) for data in surveys]
        assert all(fit.diagnostics.ok for fit in fits)
        sizes[scenario] = [float(fit.posterior["size"].median()) for fit in fits]
        efficiency[scenario] = [float(fit.posterior["efficiency"].median()) for fit in fits]
        killworth[scenario] = [
            nsum.classical.killworth(d)["simulated_hidden"].estimate for d in surveys
        ]
    sizes, killworth, efficiency = map(pd.DataFrame, (sizes, killworth, efficiency))

    def hundreds(values):
        return "; ".join(f"{value:,.0f}" for value in values.round(-2))

    beside(
        "Scale-up",
        (
            "Yamane's sample size",
            "99",
            f"{nsum.classical.yamane(2_331_203, 0.1):.3f}",
            "The paper rounds down.",
        ),
        (
            "Table 1: Killworth and four models",
            "33,183; 32,862; 4,267; 57,388; 1,570,921",
            "none",
            "The answers are not public. The last figure is two thirds of the population. "
            "Equation 18 counts tau's prior once for each respondent, which fails calibration "
            "above.",
        ),
        (
            "Table 2: the four models, each in its scenario",
            "33,175; 32,762; 42,031; 21,025",
            hundreds(sizes.mean()),
            "Means of ten surveys with a true size of 33,183, and standard errors of "
            f"{hundreds(sizes.sem())}. We do not find the paper's errors in the last two.",
        ),
        (
            "Table 2: Killworth",
            "33,708; 36,951; 20,304; 20,147",
            hundreds(killworth.mean()),
            "Both miss the concealed members in the last two.",
        ),
        (
            "Table 2: efficiency",
            "0.98; 1.01; 1.04; 1.09",
            "; ".join(f"{value:.2f}" for value in efficiency.mean()),
            "It compares spreads of degree, and says nothing about the size.",
        ),
    )
    assert ((sizes.mean() - 33_183).abs() <= 3.25 * sizes.sem()).all()


def test_cousins():
    data = cousins.example()
    lower, upper = cousins.classical.lower_bound(data), cousins.classical.upper_bound(data)
    printed = cousins.classical.lower_bound(data, variance="printed").share()
    beside(
        "Cousins",
        (
            "Table 1: bounds on the share, %",
            "8.8-10.6",
            f"{100 * lower.share().estimate:.1f}-{100 * upper.share().estimate:.1f}",
            "The register is not public. Ours is simulated from the table's cells, whose sizes we "
            "had to infer, so this is no check.",
        ),
        (
            "The lower bound's standard error",
            "0.03",
            f"{100 * lower.share().se:.2f}",
            "The paper's matrix A is transposed and lacks its stars, and it leaves out the "
            f"cousins' own variance. Even its formula gives {100 * printed.se:.2f} on our "
            "register.",
        ),
    )
    strata = cousins.simulate.paper_strata()
    truth = np.average(strata["rate"] * (1 - strata["unknown"]), weights=strata["couples"])
    assert lower.share().lower < truth < lower.share().upper
    assert printed.se < lower.share().se


def test_first_marriage():
    table = nuptiality.classical.table(nuptiality.example("lecture"))
    chances = "; ".join(
        f"{1000 * table['probability', age].estimate:.1f}" for age in (15, 21, 22, 23)
    )
    celibacy, mean = table["celibacy"].estimate, table["mean_age"]
    rows = [
        (
            "Probabilities at 15, 21, 22 and 23, per 1,000",
            "5.7; 159.5; 167.4; 161.6",
            chances,
            SAME,
        ),
        (
            "Median; mode",
            "22.1; 21",
            f"{table['median_age'].estimate:.1f}; {table['modal_age'].estimate:.0f}",
            "Reproduced. The mode's 1060 marriages are 1062.",
        ),
        (
            "Celibacy; intensity",
            "0.1; 0.9",
            f"{celibacy:.4f}; {1 - celibacy:.4f}",
            "Reproduced. The ratio is misprinted as c_x / c_x, and 10,000 women as 1000.",
        ),
        (
            "Mean age",
            "none",
            f"{mean.lower:.1f} to {mean.upper:.1f}",
            "The lecture omits most rows, which leaves only bounds.",
        ),
        ("The first-kind rate's denominator", "a difference", "a sum", "A misprint."),
    ]
    beside("First marriage", *rows)
    assert [row[1] for row in rows[:2]] == [row[2] for row in rows[:2]]
