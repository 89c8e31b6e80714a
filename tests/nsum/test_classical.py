from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, nsum
from uncounted.nsum import classical

SURVEY = "a,b,h,g,sure,w,town\n1,3,1,0,1,1,x\n2,6,2,0,0,3,x\n0,0,1,0,1,1,y\n4,,5,0,,1,z\n"
GROUPS = "group,size\na,100\nb,300\nh,\ng,\n"


@pytest.fixture
def small(write):
    def read(survey=SURVEY, groups=GROUPS, **options):
        return nsum.read(write(survey), groups=write(groups, "g.csv"), population=10_000, **options)

    return read


@pytest.fixture
def command(write):
    def arguments(*options, survey=SURVEY, groups=GROUPS):
        files = [write(survey), "--groups", write(groups, "g.csv")]
        return ["nsum", *files, "--population", 10_000, *options]

    return arguments


def test_by_hand(small):
    data = small()
    assert classical.degrees(data).tolist() == pytest.approx([100, 200, 0, np.nan], nan_ok=True)
    assert classical.killworth(data)["h"].estimate == pytest.approx(10_000 * 4 / 300)
    assert classical.mean_of_sums(data)["h"].estimate == pytest.approx(100)
    assert classical.killworth(small(weight="w"))["h"].estimate == pytest.approx(10_000 * 8 / 700)
    assert classical.back_estimates(data) == pytest.approx({"a": 100, "b": 300})
    adjusted = classical.killworth(small(tau={"h": (0.5, 0.1)}), adjusted=True)
    assert {name: size.estimate for name, size in adjusted.items()} == pytest.approx({"h": 800 / 3})
    assert small(confirmed={"h": "sure"}).tau[0].tolist() == [3, 3]
    assert classical.yamane(2_331_203, 0.1) == pytest.approx(99.996, abs=0.0005)


def test_an_unreported_group_gets_poissons_upper_limit(small):
    size = classical.killworth(small())["g"]
    assert (size.estimate, size.lower) == (0, 0)
    assert size.upper == pytest.approx(10_000 * 3.6889 / 300, rel=1e-4)
    assert "No one reported g: it holds at most 123" in nsum.analyse(small()).answer


def test_top_coding_says_how_many(small):
    data = small(top_code=4)
    assert np.nanmax(data.answers) == 4
    assert "(2 of them)" in data.notes[0]
    coded = SURVEY.replace("2,6", "2,99")
    assert "do not know" in small(coded, top_code=None, bins="none").notes[0]


def test_reference_values(singapore, simulated):
    assert classical.killworth(singapore())["msm"].estimate == pytest.approx(40_789.4, abs=0.05)
    assert classical.mean_of_sums(singapore())["msm"].estimate == pytest.approx(49_035, abs=0.5)
    size = classical.killworth(simulated("degree"))["hidden"]
    assert size.estimate == pytest.approx(485_854.2, abs=0.05)
    rows = nsum.compare(singapore(), check=True).set_index("quantity")["estimate"]
    assert rows["known_coverage"] == pytest.approx(4 / 19)
    assert 0.655 <= rows["known_log_error"] < 0.695


def test_the_bootstrap_error_is_the_ratio_estimators_and_respects_clusters():
    data = nsum.simulate.survey("barrier", respondents=400, seed=0)
    size, degree = classical.killworth(data)["simulated_hidden"], classical.degrees(data)
    residuals = data.population * data.answers[:, -1] - size.estimate * degree
    assert size.se == pytest.approx(np.sqrt((residuals**2).sum()) / degree.sum(), rel=0.05)

    fourfold = {
        n: np.repeat(getattr(data, n), 4, axis=0) for n in ("answers", "weights", "clusters")
    }
    clustered = classical.killworth(replace(data, **fourfold))["simulated_hidden"]
    assert clustered.se == pytest.approx(size.se, rel=0.07)


def test_trimming_drops_the_badly_recalled_groups_worst_first():
    data = nsum.simulate.survey(respondents=500, seed=0)
    survey = pd.DataFrame(data.answers, columns=data.groups)
    sizes = dict(zip(data.known, data.sizes, strict=True)) | {"simulated_hidden": None}
    sizes["simulated_05"] *= 3
    sizes["simulated_12"] //= 10
    options = {"groups": sizes, "population": data.population}
    assert classical.badly_recalled(nsum.read(survey, **options)) == [
        "simulated_12",
        "simulated_05",
    ]
    trimmed = nsum.read(survey, trim=True, **options)
    assert len(trimmed.known) == 18
    assert classical.killworth(trimmed)["simulated_hidden"].estimate == pytest.approx(
        33_000, rel=0.15
    )


@pytest.mark.parametrize("scenario", nsum.simulate.SCENARIOS)
def test_the_simulators_scenarios(scenario):
    data = nsum.simulate.survey(scenario, respondents=20_000, sigma=0.01, seed=0)
    hidden, visible = data.answers[:, -1], 0.542 if scenario in ("transmission", "combined") else 1
    assert hidden.mean() == pytest.approx(47 * 33_000 / 2_331_203 * visible, rel=0.04)
    assert (hidden.var() / hidden.mean() > 1.15) == (scenario in ("barrier", "combined"))


def test_the_bundled_survey_is_the_simulators(example):
    assert example.answers.shape == (104, 21)
    assert all(name.startswith("simulated") for name in example.groups)
    assert example.sizes.tolist() == nsum.simulate.survey(seed=0).sizes.tolist()


@pytest.mark.parametrize(
    ("options", "files", "message"),
    [
        ("", {"groups": GROUPS + "nurses,50\n"}, "no column for the group 'nurses'"),
        ("", {"groups": GROUPS.replace("300", "30000")}, "row 3, column 'size': the size of b"),
        ("", {"groups": GROUPS + "A,5\n"}, "not listed already"),
        ("", {"groups": "group,size\na,100\n"}, "no hidden group"),
        ("", {"survey": SURVEY.replace("2,6", "2,-9")}, "row 3, column 'b': found '-9'"),
        ("", {"survey": SURVEY.replace("2,6", "2,1.5")}, "row 3, column 'b': found '1.5'"),
        ("--model transmission", {}, "needs --tau or --confirmed"),
        ("--hidden a", {}, "'a' is not a hidden group"),
        ("--tau 54,5", {}, "tau is a share"),
        ("--tau 0.5", {}, "MEAN,SD"),
        ("--tau z=0.5,0.1", {}, "--tau names 'z'"),
        ("--tau 0.5,0.1 --confirmed h=sure", {}, "not both"),
        ("--confirmed sure", {}, "GROUP=COLUMN"),
        ("--confirmed g=sure", {}, "no more than the answer for g"),
        ("--weight g", {}, "a weight above 0"),
        ("--top-code many", {}, "whole number or none"),
        ("--model degree --prior mu_min=9", {}, "below mu_max"),
        ("", {}, "needs at least 3"),
        ("--likelihood binomial", {}, "no binomial form"),
    ],
)
def test_bad_input_names_its_cause(cli, command, options, files, message):
    result = cli(*command(*options.split(), **files))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_command_line(cli_json, command, tmp_path):
    options = ["--model", "none", "--tau", "h=0.5,0.1", "--weight", "w", "--cluster", "town"]
    output = cli_json(*command(*options, "--check", "--out", tmp_path / "o"))
    rows = pd.DataFrame(output["estimates"]).set_index(["quantity", "method", "index"])["estimate"]
    assert rows["size", "killworth-adjusted", "h"] == pytest.approx(10_000 * 16 / 700)
    assert rows["known_size", "killworth", "b"] == pytest.approx(300)
    warnings = " ".join(output["warnings"])
    assert all(text in warnings for text in ("missing answer (1 of 4)", "clusters", "No tau"))
    with pytest.raises(InputError, match="positive number"):
        nsum.read(pd.DataFrame({"a": [1]}), groups={"a": 1}, population=-1)
