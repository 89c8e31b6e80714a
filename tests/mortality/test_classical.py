import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, factorial, logit

from uncounted import mortality
from uncounted.mortality import arithmetic, classical
from uncounted.mortality.classical import laws

AGES = np.arange(100)


def from_q(q):
    return mortality.read(pd.DataFrame({"age": range(len(q)), "qx": q}))


def test_sweden_from_its_own_rates(reference):
    path = reference / "mortality" / "hmd_lifetable_sweden_male_2010.csv"
    published, ours = pd.read_csv(path), classical.observed(mortality.read(path)).table
    for column, tolerance in (("q", 0.00002), ("l", 5), ("e", 0.01)):
        np.testing.assert_allclose(ours[column], published[f"{column}x"], rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("sex", "raw", "smooth", "split", "mre"),
    [("male", 76.32, 76.37, 19, 0.0106), ("female", 80.46, 80.49, 14, 0.0116)],
)
def test_israel(israel, sex, raw, smooth, split, mre):
    result = classical.segmented(israel(sex))
    assert classical.observed(israel(sex)).table.loc[0, "e"] == pytest.approx(raw, abs=0.03)
    assert result.table.loc[0, "e"] == pytest.approx(smooth, abs=0.03)
    assert result.change_point == split
    assert result.mre == pytest.approx(mre, abs=0.0003)


def test_a_constant_rate_gives_its_reciprocal_at_every_age():
    a = np.linspace(0.1, 0.6, 50)
    table = arithmetic.complete_table(arithmetic.probability(np.full(50, 0.04), a), a, 0.04)
    assert table["e"] == pytest.approx(25)
    assert table["d"].sum() == pytest.approx(100_000)
    assert table["T"] == pytest.approx(table["L"][::-1].cumsum()[::-1])
    short = arithmetic.abridge(table, np.array([0, 1, 5, 50]))
    assert short["m"] == pytest.approx(0.04)
    assert short["q"] == pytest.approx(short["d"] / short["l"])


def test_raw_errors_are_the_papers_and_chiangs(denmark):
    table = classical.observed(denmark).table
    q, alive, e = (table[name].to_numpy() for name in "qle")
    variance = q[:-1] ** 2 * (1 - q[:-1]) / denmark.deaths[:-1]
    closed = (alive[:-1] ** 2 * (1 - denmark.a + e[1:]) ** 2 * variance).sum()
    last = (alive[-1] * e[-1]) ** 2 / denmark.deaths[-1]
    assert table.loc[0, "e_se"] == pytest.approx(math.sqrt(closed + last) / 100_000, rel=1e-4)
    margin = 1.959964 * math.sqrt(q[50] * (1 - q[50]) / denmark.exposure[50])
    assert table.loc[50, "q_upper"] == pytest.approx(q[50] + margin)


def test_groups_give_nearly_the_table_of_single_ages(denmark, in_groups):
    single, grouped = (classical.observed(data).table for data in (denmark, in_groups))
    assert grouped.loc[0, "e"] == pytest.approx(single.loc[0, "e"], abs=0.03)
    assert grouped.loc[0, "e_se"] == pytest.approx(single.loc[0, "e_se"], rel=0.05)
    rows = (
        mortality.compare(in_groups).query("quantity == 'q'").groupby("method")["index"].agg(list)
    )
    assert rows["observed"] == [0, 90]
    assert rows["thiele"] == list(range(91))


def test_kannisto_closure_recovers_a_kannisto_population():
    m = expit(-11 + 0.105 * np.arange(60, 130))
    whole = pd.DataFrame({"age": range(60, 130), "deaths": 1e4 * m, "exposure": 1e4})
    truth = arithmetic.complete_table(arithmetic.probability(m[:-1], 0.5), 0.5, m[-1])["e"][0]
    table = classical.observed(mortality.read(whole[:20])).table
    assert table.loc[60, "e"] == pytest.approx(truth, abs=0.001)
    assert table.loc[80, "e_se"] > 0


def test_segments_equal_ordinary_least_squares(denmark):
    result = classical.segmented(denmark)
    x, y, split = denmark.ages, denmark.logits, result.change_point

    def residual_sum(rows):
        return ((np.polynomial.Polynomial.fit(x[rows], y[rows], 6)(x[rows]) - y[rows]) ** 2).sum()

    sums = {k: residual_sum(x < k) + residual_sum(x >= k) for k in range(8, len(x) - 7)}
    assert split == min(sums, key=sums.get)
    powers = x[:, None] ** np.arange(7.0) / factorial(np.arange(7))
    for side, rows in (("young", x < split), ("old", x >= split)):
        values = [coefficient.estimate for coefficient in result.coefficients[side]]
        assert powers[rows] @ values == pytest.approx(logit(result.table["q"][:-1][rows].values))
    sigma, solver = math.sqrt(sums[split] / (len(x) - 14)), np.linalg.pinv(powers[x < split])
    errors = [coefficient.se for coefficient in result.coefficients["young"]]
    assert errors == pytest.approx(sigma * np.linalg.norm(solver, axis=1))
    margin = stats.t.ppf(0.975, len(x) - 14) * errors[0]
    assert logit(result.table.loc[0, "q_upper"]) == pytest.approx(
        logit(result.table.loc[0, "q"]) + margin
    )


def test_printed_coefficients_give_the_fitted_values(denmark):
    analysis = mortality.analyse(denmark)
    old = [float(row[2]) for row in analysis.listings[-1].rows if row[0] == "old"]
    at_90 = sum(value * 90**j / math.factorial(j) for j, value in enumerate(old))
    assert expit(at_90) == pytest.approx(analysis.comparison.get("q", "segmented", 90).estimate)


def test_the_test_for_a_change_point_has_its_size_and_power():
    rng = np.random.default_rng(0)
    line = -9 + 0.08 * AGES[:60]
    null = [classical.segmented(from_q(expit(rng.normal(line, 0.1)))) for _ in range(40)]
    assert stats.kstest([result.p_value for result in null], "uniform").pvalue > 0.01
    assert all((result.p_value > 0.05) == ("all" in result.coefficients) for result in null)
    jump = classical.segmented(from_q(expit(rng.normal(line + 2 * (AGES[:60] >= 25), 0.1))))
    assert (jump.change_point, jump.p_value) == (25, 1 / 2000)


@pytest.mark.parametrize("name", classical.LAWS)
def test_each_law_recovers_its_own_parameters(name):
    x = np.maximum(AGES, 1e-12)
    if name == "thiele":
        truth = {"a1": 0.01, "b1": 1.2, "a2": 8e-4, "b2": 0.03, "c": 23, "a3": 4e-5, "b3": 0.095}
        m = (
            0.01 * np.exp(-1.2 * x)
            + 8e-4 * np.exp(-0.015 * (x - 23) ** 2)
            + 4e-5 * np.exp(0.095 * x)
        )
    else:
        widths = {"E": 12} if name == "heligman-pollard" else {"E1": 20, "E2": 4}
        truth = {"A": 6e-4, "B": 0.02, "C": 0.11, "D": 9e-4, "F": 21, "G": 4e-5, "H": 1.1, **widths}
        width = widths.get("E") or np.where(x <= 21, 20, 4)
        odds = (
            6e-4 ** ((x + 0.02) ** 0.11)
            + 9e-4 * np.exp(-width * np.log(x / 21) ** 2)
            + 4e-5 * 1.1**x
        )
        m = odds / (1 + np.where(AGES == 0, 0.3, 0.5) * odds)
    data = mortality.read(pd.DataFrame({"age": AGES, "deaths": 1e6 * m, "exposure": 1e6}))
    assert classical.law(data, name).parameters == pytest.approx(truth, rel=1e-3)


def test_a_law_that_fails_says_so(denmark, monkeypatch):
    solve = laws.optimize.least_squares
    monkeypatch.setattr(
        laws.optimize, "least_squares", lambda *a, **k: solve(*a, **k | {"max_nfev": 1})
    )
    result = classical.law(denmark, "kostaki")
    assert result.table is None
    assert "converged from none" in result.notes[0]


@pytest.mark.parametrize("first", [0, 20, 60])
@pytest.mark.parametrize("deaths", [30, 500])
def test_small_tables_give_sound_numbers(frame, deaths, first):
    data = mortality.simulate.deaths(mortality.read(frame[first:]), deaths, seed=0)
    rows = mortality.compare(data)
    q, e = (rows[rows["quantity"] == name] for name in "qe")
    assert q[["estimate", "lower", "upper"]].stack().dropna().between(0, 1).all()
    assert (e["estimate"] > 0).all()
    assert (e.groupby("method").size() == 100 - first).all()
