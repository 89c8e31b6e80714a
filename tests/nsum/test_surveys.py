"""Designs, bins, long files, split ballots and stated network sizes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from uncounted import InputError, nsum
from uncounted.inference import counts
from uncounted.nsum.data import from_dataset
from uncounted.nsum.models.likelihood import Answers

CASES = Path(__file__).parents[1] / "cases" / "nsum"
COUNTS = pd.read_csv(CASES / "counts.csv")

pytestmark = pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")


def read(source, groups="groups.csv", **options):
    source = CASES / source if isinstance(source, str) else source
    return nsum.read(source, groups=CASES / groups, population=1e6, **options)


def killworth(data):
    return nsum.classical.killworth(data)["hid"]


def test_the_design_gives_the_linearised_standard_error():
    """Of a ratio, in a subgroup that leaves some clusters empty."""
    table = COUNTS.assign(kept=((COUNTS["stratum"] + COUNTS["psu"]) % 3 > 0) | (COUNTS["a"] > 3))
    data = read(table, cluster="psu", design_strata="stratum", where={"kept": "True"})
    y, d = (
        table["hid"] * table["kept"],
        table[[*"abcd"]].sum(axis=1) * table["kept"] / data.shares.sum(),
    )
    totals = ((y - d * y.sum() / d.sum()) / d.sum()).groupby([table["stratum"], table["psu"]]).sum()
    se = 1e6 * np.sqrt((totals.groupby(level=0).var() * totals.groupby(level=0).size()).sum())
    assert len(data.design.strata) == 60
    assert killworth(data).se == pytest.approx(se, rel=0.05)
    assert from_dataset(data.to_dataset()).to_dataset().identical(data.to_dataset())


def test_the_models_count_copies_of_one_person_once():
    data = read(pd.concat([COUNTS.assign(home=range(len(COUNTS)))] * 3), cluster="home")
    widened = (stats.t.ppf(0.975, 119) / stats.norm.ppf(0.975)) ** 2 * 120 / 119
    assert data.answer_weights[:, -1].sum() == pytest.approx(120 / widened)


def test_the_closed_forms_name_their_midpoints():
    data = read("bins.csv")
    assert any("2-5 as 3.5" in note for note in data.notes)
    table = pd.read_csv(CASES / "bins.csv", dtype=str)
    by_hand = table.replace({"2-5": "3.5", "6-10": "8", "11+": "11"}).astype(float).sum()
    assert killworth(data).estimate == pytest.approx(
        by_hand["hid"] / by_hand[:4].sum() * data.sizes.sum()
    )


@pytest.mark.parametrize("file", ["bins.csv", "topcode.csv"])
@pytest.mark.parametrize("dispersed", [False, True])
def test_a_bin_has_the_probability_of_its_interval(file, dispersed):
    data, rng = read(CASES / file), np.random.default_rng(0)
    degree, rate = rng.lognormal(5.5, 0.5, len(data.answers)), np.append(data.shares, 0.002)
    shape, mean = rng.uniform(0.5, 4, 5), degree[:, None] * rate
    law = stats.nbinom(shape, shape / (shape + mean)) if dispersed else stats.poisson(mean)
    expected = np.log(law.sf(data.bins[..., 0] - 1) - law.sf(data.bins[..., 1])).sum()
    given = {"observed": data.answers.ravel(), "within": data.given_bins, "dims": "answer"}
    with pm.Model(coords={"answer": range(mean.size)}) as model:
        answers, tensors = Answers(data), [*map(pt.as_tensor, (degree, rate, shape))]
        if dispersed:
            tuned = answers.negative_binomial(*tensors)
            counts.NegativeBinomial("y", mean.ravel(), np.tile(shape, len(mean)), **given)
        else:
            tuned = answers.poisson(*tensors[:2])
            counts.Poisson("y", mean.ravel(), **given)
    assert data.binned.any()
    assert tuned.eval(mode="FAST_COMPILE") == pytest.approx(expected)
    assert model.logp().eval(mode="FAST_COMPILE") == pytest.approx(expected)


def test_a_long_file_is_the_wide_one():
    assert np.array_equal(read("long.csv").answers, read("counts.csv").answers)
    long = pd.read_csv(CASES / "long.csv")
    assert killworth(read(long[long["count"] > 0])).estimate == pytest.approx(
        killworth(read(COUNTS)).estimate
    )
    with pytest.raises(InputError, match="each group once"):
        read(pd.concat([long, long[:1]]))
    with pytest.raises(InputError, match="respondent=NAME"):
        read(long.rename(columns={"id": "who"}))


def test_a_long_file_keeps_its_design_and_subgroups():
    long = COUNTS.reset_index(names="id").melt(
        ["id", "stratum", "psu"], var_name="q", value_name="n"
    )
    options = {"cluster": "psu", "design_strata": "stratum", "where": {"stratum": 1}}
    assert read(long, **options).to_dataset().equals(read(COUNTS, **options).to_dataset())


def test_groups_asked_of_half_the_sample_use_everyone():
    data = read("split_ballot.csv")
    assert not data.complete.any()
    assert killworth(data).estimate == pytest.approx(1190, rel=0.05)


def test_a_stated_network_size_is_the_degree():
    table, data = pd.read_csv(CASES / "reach.csv"), read("reach.csv", "reach_groups.csv")
    assert killworth(data).estimate == pytest.approx(
        1e6 * table["hid"].sum() / table["reach"].sum()
    )
    model = nsum.models.explicit.barrier(data)
    assert {rv.name for rv in model.observed_RVs} == {"degree", "answers"}
    with pytest.raises(InputError, match="--column degree=NAME"):
        read(table.rename(columns={"reach": "q7"}), "reach_groups.csv")


def test_the_default_fit_says_how_many_known_groups_it_holds(example, fitted, capsys):
    analysis = nsum.analyse(example, fitted(example), check=True)
    held = analysis.comparison.get("known_coverage", "group-bias").estimate * 20
    assert held >= 17
    assert f"holds the true size for {held:.0f} of 20" in str(
        nsum.analyse(example, fitted(example))
    )
    assert "Checking" not in capsys.readouterr().err


def made_up(n=600):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.poisson(2, (n, 4)), columns=["a", "b", "hid", "other"])
    return table.assign(psu=np.arange(n) % 30)


def read_made_up(table, population=1e6, **options):
    groups = {"a": 1e4, "b": 1e4, "hid": None, "other": None}
    return nsum.read(table, groups=groups, population=population, **options)


def test_a_region_in_one_cluster_is_counted():
    table = made_up().assign(region=lambda t: np.where(t.psu == 0, "isle", "main"))
    data = read_made_up(table, {"isle": 1e5, "main": 9e5}, cluster="psu", pool="region")
    frame = nsum.compare(data)
    assert frame[frame.stratum == {"region": "isle"}].lower.isna().all()
    (note,) = (w for w in frame.attrs["warnings"] if "In 1 of the 2 strata" in w)
    assert "fewer than two clusters" in note
    assert "no estimate" in nsum.analyse(data).answer


def test_a_group_asked_about_in_one_cluster_has_no_interval():
    table = made_up().assign(other=lambda t: t.other.where(t.psu == 0))
    frame = nsum.compare(read_made_up(table, cluster="psu"))
    sizes = frame[(frame.quantity == "size") & (frame.method == "killworth")].set_index("index")
    assert sizes.estimate["hid"] == pytest.approx(2e4 * table.hid.sum() / (table.a + table.b).sum())
    assert sizes.loc["other", ["se", "lower", "upper"]].isna().all()
    assert any("about other are from fewer than two" in w for w in frame.attrs["warnings"])


def test_confirmed_reports_are_weighted():
    """Six reports weigh 1 and four weigh 3: 8 of 18 are confirmed, and they are worth 18² / 42."""
    table = made_up(5).assign(hid=[4, 2, 4, 0, 3], told=[3, 2, 1, 0, None], w=[1, 1, 3, 9, 5])
    options = {"hidden": "hid", "confirmed": "told", "weight": "w"}
    worth = 18**2 / 42
    assert read_made_up(table, **options).tau[0] == pytest.approx(
        1 + worth * np.array([8, 10]) / 18
    )
    assert read_made_up(table.assign(w=0.3), **options).tau[0].tolist() == [7, 5]
    assert read_made_up(table.assign(hid=0, told=0), **options).tau[0].tolist() == [1, 1]


def test_confirmed_reports_follow_the_clusters():
    """Against the jackknife of the weighted share, leaving out one cluster at a time."""
    table, rng = made_up(), np.random.default_rng(2)
    table["told"] = rng.binomial(table.hid, rng.beta(3, 3, 30)[table.psu])
    table["w"] = rng.uniform(1, 3, len(table))
    data = read_made_up(table, hidden="hid", confirmed="told", weight="w", cluster="psu")
    shares = [t.w @ t.told / (t.w @ t.hid) for t in (table[table.psu != c] for c in range(30))]
    se = np.sqrt(29 * np.var(shares)) * stats.t.ppf(0.975, 29) / stats.norm.ppf(0.975)
    a, b = data.tau[0]
    assert (a - 1) / (a + b - 2) == pytest.approx(table.w @ table.told / (table.w @ table.hid))
    assert stats.beta(a, b).std() == pytest.approx(se, rel=0.03)
