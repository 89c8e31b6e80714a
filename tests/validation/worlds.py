"""Truths drawn from each model's prior, and data from those truths, in plain NumPy.

These follow the models' docstrings, and share no code with their PyMC graphs.
"""

import warnings
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from uncounted import cousins, mortality, nuptiality
from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedules, from_counts
from uncounted.mortality.models import curves as mortality_curves
from uncounted.mortality.models.pooled import age_bases, shape_priors
from uncounted.nsum.data import PooledSurvey, Survey, beta_shapes, midpoints
from uncounted.nuptiality import curves as marriage_curves
from uncounted.nuptiality.data import Marriages
from uncounted.recapture.cells import Cells
from uncounted.recapture.data import tabulate
from uncounted.recapture.stratified import stratify
from uncounted.strata import Strata

TOTALS = (100, 10_000)
HIDDEN_SHARES = (0.003, 0.06)
POPULATION = 1e6
TAU = beta_shapes(0.6, 0.15)

PATTERNS = np.array([*product([0, 1], repeat=3)])[1:]
CELLS = Cells(PATTERNS, np.zeros(7))


def _log_uniform(limits, rng):
    return np.exp(rng.uniform(*np.log(limits)))


def _lists(q, odds, rng, /, **truth):
    total = round(_log_uniform(TOTALS, rng))
    counts = rng.multinomial(rng.binomial(total, 1 / (1 + odds)), q / q.sum())
    data = tabulate(["a", "b", "c"], PATTERNS, counts)
    if len(data.names) == 3 and data.seen >= 30:
        coverage = 1 - np.mean(q[PATTERNS.sum(axis=1) == 1][::-1] / (q @ PATTERNS))
        return data, {"total": total, "coverage": coverage, **truth}


def blend(people):
    """The odds of being missed, or NaN, from the two formulas' totals."""
    overlap = CELLS.overlap(people)
    with np.errstate(all="ignore"):
        full, partial = overlap.odds("sample-coverage"), overlap.odds("one-step")
        fade = np.minimum(10 * (1 - overlap.b), np.where(partial > 0, 4 * full / partial, 1))
        weight = np.minimum((overlap.coverage - 0.35) / 0.4, fade).clip(0, 1)
        weight = np.where(full > 0, weight, 0)
        mixed = np.exp(weight * np.log(full) + (1 - weight) * np.log(partial))
        return np.select([weight == 0, weight == 1], [partial, full], mixed)


def dirichlet(priors, options, rng):
    q = rng.dirichlet(np.full(7, priors["pseudo_count"] / 7))
    if not ((q @ PATTERNS).all() and 0 < blend(q) < np.inf):
        return None
    xi = rng.lognormal(priors["sensitivity_mean"], priors["sensitivity"])
    return _lists(q, xi * blend(q), rng, xi=xi)


def loglinear(priors, options, rng):
    main, tau = rng.normal(0, priors["main_sd"], 3), abs(rng.normal(0, priors["tau_sd"]))
    mu, xi = (
        rng.normal(0, priors["mu_scale"] / 2),
        rng.lognormal(priors["sensitivity_mean"], priors["sensitivity"]),
    )
    pairs = np.array([PATTERNS[:, i] * PATTERNS[:, j] for i, j in combinations(range(3), 2)])
    weights = np.exp(PATTERNS @ main + rng.normal(mu, tau, 3) @ pairs)
    return _lists(weights, xi / weights.sum(), rng, mu=mu, tau=tau)


def latent_class(priors, options, rng):
    weight = rng.dirichlet(np.full(int(priors["classes"]), priors["concentration"]))
    capture = rng.random((len(weight), 3))
    q = np.where(PATTERNS[:, None], capture, 1 - capture).prod(axis=-1) @ weight
    return _lists(q, 1 / q.sum() - 1, rng, odds=1 / q.sum() - 1)


def life_table(model, people, starts=None):
    """A population with Denmark's ages up to 79. Its open interval is empty, so it says nothing."""
    denmark = mortality.example()
    starts = np.arange(81) if starts is None else np.array(starts)
    exposure = np.append(np.add.reduceat(denmark.exposure[:80], starts[:-1]), 0)
    shell = from_counts(starts, 0 * exposure, people * exposure / exposure.sum(), denmark.a[:80])

    def world(priors, options, rng):
        curve = mortality_curves.BY_MODEL[model](shell, priors)
        tau, k = abs(rng.normal(0, curve.tau_sd or 1)), rng.integers(len(curve.design))
        q = expit(curve.design[k] @ rng.normal(curve.mean, curve.sd_at(tau)))
        expected = shell.exposure[:-1] * (shell.weights @ arithmetic.rate(q, shell.a))
        dispersion = abs(rng.normal(0, priors["dispersion_sd"]))
        if options["overdispersed"]:
            expected = rng.gamma(dispersion**-2, expected * dispersion**2)
        data = from_counts(starts, np.append(rng.poisson(expected), 0), shell.exposure, shell.a)
        truth = {
            "survivors to 80": arithmetic.RADIX * np.prod(1 - q),
            "q at 20": q[20],
            "q at 70": q[70],
            "change point": curve.change_points[k],
            "tau": tau,
            "dispersion": dispersion,
        }
        return (data, truth) if data.deaths.sum() >= 100 else None

    return world


def survey(model):
    """40 respondents, six known groups and one hidden, with no top-coding."""

    def world(priors, options, rng):
        mu, sigma = (rng.uniform(priors[f"{n}_min"], priors[f"{n}_max"]) for n in ("mu", "sigma"))
        degree = rng.lognormal(mu, sigma, (40, 1))
        shares = np.append(np.geomspace(0.005, 0.05, 6), _log_uniform(HIDDEN_SHARES, rng))
        truth = {"share": shares[-1], "mu": mu, "sigma": sigma, "tau": rng.beta(*TAU)}
        rate, shape = shares.copy(), None
        if "bias_sd" in priors:
            s, slope = (
                abs(rng.normal(0, priors["bias_sd"])),
                rng.lognormal(0, priors.get("slope_sd", 0)),
            )
            middle = np.exp(np.log(shares[:-1]).mean())
            rate = middle * (shares / middle) ** slope * rng.lognormal(0, s, 7)
            shape = rng.lognormal(0, priors["shape_sd"], 7)
            truth |= {"s": s, "slope": slope}
        elif model in ("barrier", "combined"):
            rho = rng.random(7)
            shape, truth["rho"] = shares * (1 / rho - 1), rho[0]
        has_tau = model not in ("degree", "barrier")
        rate[-1] *= truth["tau"] if has_tau else 1

        if options["likelihood"] == "binomial":
            chance = rate if shape is None else rng.beta(shape, shape / rate - shape, (40, 7))
            answers = rng.binomial(degree.round().astype(int), chance)
        else:
            answers = rng.poisson(
                degree * (rate if shape is None else rng.gamma(shape, rate / shape, (40, 7)))
            )
        if answers.max() > 300 or not answers[:, -1].any() or answers[:, :-1].sum() < 20:
            return None
        data = Survey(
            groups=tuple("abcdefh"),
            sizes=POPULATION * shares[:-1],
            population=POPULATION,
            answers=answers.astype(float),
            weights=np.ones(40),
            clusters=np.arange(40),
            tau=np.array([TAU if has_tau else (np.nan, np.nan)]),
        )
        return data, truth

    return world


def register(model, names=12, couples=400):
    """One stratum for ``latent``; two regions in four periods for ``trend``. A control has three
    pairs a couple, with the grandfathers' own chance of a match."""

    def world(priors, options, rng):
        sd, truth = priors["gamma_sd"], {}
        gamma = stats.truncnorm.rvs(-0.75 / sd, np.inf, scale=sd, random_state=rng)
        if model.startswith("latent"):
            pi = rng.beta(priors["pi_alpha"], priors["pi_beta"], (1, 1))
        else:
            common, regional = np.abs(rng.normal(0, [priors["common_sd"], priors["regional_sd"]]))
            walks = (rng.normal(0, common, 4) + rng.normal(0, regional, (2, 4))).cumsum(axis=1)
            level = rng.normal(priors["level_mean"], priors["level_sd"], (2, 1))
            pi = expit(level + walks - walks.mean(axis=1, keepdims=True))
            truth = {"common scale": common, "change": pi[0, -1] - pi[0, 0]}

        excess = by_lineage = 0 * pi
        if "control_sd" in priors:
            z, mean = (
                rng.normal(size=pi.shape),
                rng.beta(priors["excess_alpha"], priors["excess_beta"]),
            )
            excess = expit(logit(mean) + priors["excess_sd"] * (z - z.mean()))
            by_lineage = expit(logit(excess) + rng.normal(0, priors["control_sd"]))

        tables, total = [], 0
        for (region, period), rate in np.ndenumerate(pi):
            p, f = rng.dirichlet(np.full(names, priors["concentration"] / names), 2)
            f = f if options["shares"] == "separate" else p
            r = np.sqrt(p * f) ** (1 + gamma)
            related = rng.multinomial(rng.binomial(couples, rate), r / r.sum())
            phi = by_lineage[region, period]
            chances = phi * np.diag(r / r.sum()) + (1 - phi) * np.outer(p, f)
            pairs = rng.multinomial(couples - related.sum(), chances.ravel())
            pairs, total = pairs.reshape(names, names) + np.diag(related), total + related.sum()
            if not (pairs.any(axis=0).all() and pairs.any(axis=1).all()):
                return None
            columns = {"grooms": pairs.sum(1), "brides": pairs.sum(0), "matches": pairs.diagonal()}
            labels = {"region": f"r{region}", "period": 2000 + period} if pi.size > 1 else {}
            tables.append(
                pd.DataFrame({"name": [f"n{k}" for k in range(names)], **columns, **labels})
            )
        data = cousins.read(pd.concat(tables, ignore_index=True), **{role: role for role in labels})
        if "control_sd" in priors:
            pairs, chance = np.full(pi.size, 3 * couples), data.chance
            matches = rng.binomial(pairs, chance + (1 - chance) * excess.ravel())
            data = replace(data, control=np.column_stack([pairs, matches, pairs * chance]))
            truth["by lineage"] = by_lineage[0, 0]
        return data, truth | {"rate": pi[0, 0], "gamma": gamma, "cousin couples": total}

    return world


def genealogy(couples, rate, rng, lineages=1, fst=0.0, custom=0.0, second=0.0, third=0.0):
    """Couples with their fathers' and grandfathers' names, and their lineage, which they marry
    within and which has its own stock of names.

    With the chance ``custom`` a man has his grandfather's name, unless his brother has. The shares
    ``second`` and ``third`` are such cousins through men.
    """
    shares = cousins.simulate.name_shares()
    stocks = (
        rng.dirichlet(shares * (1 / fst - 1), lineages) if fst else np.tile(shares, (lineages, 1))
    )
    lineage = rng.integers(lineages, size=couples)
    ends = stocks.cumsum(axis=1)[lineage, :-1]
    # The generation of the nearest common ancestor: 1 is the grandfather, and 9 is none.
    common = rng.choice([1, 2, 3, 9], couples, p=[rate, second, third, 1 - rate - second - third])
    lines = np.zeros((5, 2, couples), dtype=int)
    for generation in range(4, -1, -1):
        drawn = np.array([(ends < rng.random((couples, 1))).sum(axis=1) for _ in range(2)])
        if generation < 3:
            named_after = rng.random((2, couples)) < custom
            named_after[1] &= ~(named_after[0] & (common == generation + 1))
            drawn = np.where(named_after, lines[generation + 2], drawn)
        lines[generation] = np.where(common <= generation, drawn[0], drawn)
    titles = "groom_father", "bride_father", "groom_grandfather", "bride_grandfather"
    names = pd.DataFrame(lines[:2].reshape(4, -1).T, columns=titles).map("name{}".format)
    return names.assign(lineage=[f"L{each}" for each in lineage])


def cohort(single, ages, people, rng):
    """Events among those single at the first of these exact ages, given the shares single."""
    chances = -np.diff(single, append=0) / single[0]
    married = rng.multinomial(people, chances)[:-1]
    at_risk = people - np.cumsum(married) + married
    kept = at_risk > 0
    return Marriages(
        "events", ages[:-1][kept], ages[1:][kept], 1.0 * at_risk[kept], 1.0 * married[kept]
    )


def coale_mcneil(form):
    """A cohort of 500 seen to 30, or an overdispersed census in five-year groups."""

    def world(priors, options, rng):
        mu = rng.normal(priors["mu_mean"], priors["mu_sd"])
        sigma = priors["sigma_median"] * rng.lognormal(0, priors["sigma_sd"])
        c = rng.beta(priors["c_alpha"], priors["c_beta"])
        dispersion = priors["dispersion_median"] * rng.lognormal(0, priors["dispersion_sd"])

        def single(ages):
            return 1 - marriage_curves.coale_mcneil(np.asarray(ages), mu, sigma, c)

        if form == "events":
            data = cohort(single(np.arange(12, 31)), np.arange(12, 31), 500, rng)
        else:
            p = (1 - single(np.arange(15.5, 55)).reshape(-1, 5).mean(axis=1)).clip(1e-100)
            size, starts = dispersion**-2, np.arange(15, 55, 5)
            married = 1.0 * rng.binomial(5000, rng.beta(size * p, size * (1 - p)))
            data = Marriages("status", starts, starts + 5, np.full(8, 5000.0), married)
        first, last = single([data.first_age, 50])
        truth = {"celibacy": last / first, "mu": mu, "sigma": sigma, "ever marrying": c}
        return (data, truth | {"dispersion": dispersion}) if data.married.sum() >= 10 else None

    return world


def smooth(priors, options, rng):
    """A cohort of 500 seen to 40."""
    ages = np.arange(12, 41)
    shell = cohort(np.ones(len(ages)), ages, 500, rng)
    tau = abs(rng.normal(0, priors["tau_sd"]))
    effects = rng.normal(0, [priors["level_sd"], priors["slope_sd"], *[tau] * 8])
    probability = expit(priors["level_mean"] + marriage_curves.Spline.of(shell).design @ effects)
    single = np.cumprod(np.append(1, 1 - probability))
    data = cohort(single[: len(ages)], ages, 500, rng)
    truth = {"celibacy": single[-1], "probability at 20": probability[8], "tau": tau}
    return (data, truth) if data.married.sum() >= 10 and data.last_age == 40 else None


def with_tau_counted_for_everyone(world):
    """The fault in the scale-up paper's equation 18: tau's prior, once for each respondent."""

    def broken(priors, options, rng):
        if drawn := world(priors, options, rng):
            data, truth = drawn
            return replace(data, tau=1 + len(data.answers) * (data.tau - 1)), truth

    return broken


def with_other_priors(world, **true_priors):
    return lambda priors, options, rng: world(priors | true_priors, options, rng)


def stratified(priors, options, rng):
    """Three regions in three uneven years. A list is idle in one, two in its first year, and some
    years are lost."""
    codes, seen = np.array([*product(range(3), range(3))]), 1500
    region, year = codes.T

    def scale(name):
        return priors[name] * rng.lognormal(0, priors["scale_doubt"])

    def effects(count, own):
        return rng.normal(0, scale("all_scale"), (count, 1)) + rng.normal(0, own, (count, 3))

    between = scale("own_scale")
    steps = np.sqrt([[0], [0.75], [2.25]]) * effects(3, scale("own_scale"))
    main = rng.normal(0, priors["main_sd"], 3) + effects(3, between)[region]
    main += steps.cumsum(axis=0)[year] + effects(9, scale("own_scale"))
    pair = rng.normal(0, priors["mu_scale"] / 2) + rng.normal(0, scale("pair_scale"), 3)
    pair = pair + rng.normal(0, scale("stratum_pair_scale"), (9, 3))
    on_pair = np.column_stack([a * b for a, b in combinations(PATTERNS.T, 2)])
    idle = (region[:, None] == 0) & (np.arange(3) == 2)
    idle[0, 1] = True
    table = np.exp(main @ PATTERNS.T + pair @ on_pair.T)
    seen_as = (PATTERNS * ~idle[:, None]) @ [4, 2, 1]
    cells = np.array([np.bincount(*each, 8)[1:] for each in zip(seen_as, table, strict=True)])
    q = cells / cells.sum(axis=1, keepdims=True)

    listed = table.sum(axis=1)
    missed = blend(table) * listed
    missed = np.where(missed > 0, missed, stats.gmean(missed[missed > 0]))
    odds = np.where(blend(q) > 0, blend(q), (listed + missed) / cells.sum(axis=1) - 1)
    z = 0.8 * rng.normal() + 0.6 * rng.normal(size=9)
    xi = np.exp(priors["sensitivity_mean"] + priors["sensitivity"] * z)

    counts = rng.multinomial(seen, (rng.dirichlet(np.ones(9))[:, None] * q).ravel()).reshape(9, 7)
    lost = rng.binomial(counts, rng.random(7))
    if not ((counts - lost).sum(axis=1).all() and (counts @ PATTERNS).any(axis=0).all()):
        return None
    total, strict = (
        counts.sum(axis=1) + rng.negative_binomial(counts.sum(axis=1), 1 / (1 + each))
        for each in (xi * odds, odds)
    )
    rows = np.vstack([codes, np.column_stack([region, -1 + 0 * year])]).repeat(7, axis=0)
    levels = tuple("abc"), ("2000", "2001", "2004")
    data = stratify(
        Strata(("region", "year"), levels, rows, (2000.0, 2001.0, 2004.0)),
        ["a", "b", "c"],
        np.tile(PATTERNS, (18, 1)),
        np.append(counts - lost, lost),
        np.tile(idle, (2, 1)).repeat(7, axis=0),
    )
    return data, {
        "total": total.sum(),
        "strict total": strict.sum(),
        "strict odds, list idle": odds[1],
        "strict odds, lone list": odds[0],
        "strict total in a stratum": strict[4],
        "seen in a stratum": counts[4].sum(),
        "regions' scale": between,
    }


def districts(people):
    """Four districts, two sexes and three uneven years, one stratum missing, in ten-year groups.

    The table runs to 120, so that the open interval, which no prior generates, adds nothing to e.
    """
    starts, times = np.array([0, 1, *range(10, 121, 10)]), np.array([2000.0, 2002, 2010])
    codes = np.array([*product(range(4), range(2), range(3))])[:-1]
    levels = tuple("abcd"), ("f", "m"), ("2000", "2002", "2010")
    strata, a = Strata(("district", "sex", "year"), levels, codes, tuple(times)), np.full(120, 0.5)
    exposure = np.outer(
        people * 2.0 ** (codes[:, 0] - 2),
        np.append(np.diff(starts), 0) / (1 + np.exp((starts - 65) / 6)) / 70,
    )
    bases = age_bases(Schedules(strata, starts, 0 * exposure, exposure, a))
    shape, smooth, departure = (basis.values for basis in bases)
    district, sex, year = codes.T
    young = np.interp(np.append((starts[:-1] + starts[1:] - 1) / 2, 120), [40, 60], [1, 0])

    def world(priors, options, rng):
        def scale(name, size=None):
            return np.abs(rng.normal(0, priors[name], size))

        def departures(count, sd):
            return rng.normal(0, sd[[0, 1, 2, 2, 2, 2]], (count, 6)) @ departure

        def walk(steps):
            steps = np.sqrt(np.diff(times))[:, None] * steps
            return np.vstack([0 * steps[0], steps.cumsum(axis=0)])

        def wide(name, share, count):
            return rng.normal(0, priors[name] * (rng.random((count, 1)) < share))

        (mean, sd), tau, between = shape_priors(priors), scale("tau_sd"), scale("departure_sd", 3)
        log_m = rng.normal(mean, sd) @ shape + rng.normal(0, tau, len(smooth)) @ smooth
        own = rng.normal(0, priors["curve_share"] * sd, (2, len(sd))) @ shape
        own += rng.normal(0, scale("departure_sd"), (2, len(smooth))) @ smooth
        log_m = log_m + (own - own.mean(axis=0))[sex] + departures(4, between)[district]
        is_small = np.bincount(district, exposure.sum(axis=1))[:, None] <= 120_000
        log_m += (is_small * wide("outlier_sd", 0.02, 4))[district] + wide(
            "shock_sd", 0.07, len(codes)
        )
        log_m += departures(8, scale("departure_sd", 3))[2 * district + sex]
        log_m += (times[year, None] - 2005) / 10 * departures(1, np.full(3, priors["drift_sd"]))
        log_m += walk(departures(2, scale("common_walk_sd", 3)))[year]
        log_m += rng.normal(0, scale("passing_sd"), (len(times), 1))[year]
        for column in (district, sex):
            drifts = departures(column.max() + 1, scale("own_drift_sd", 3))
            drifts += rng.normal(0, scale("young_drift_sd"), (len(drifts), 1)) * young
            log_m += (times[year, None] - 2005) / 10 * drifts[column]
            log_m += walk(rng.normal(0, scale("walk_sd"), (2, column.max() + 1)))[year, column][
                :, None
            ]
        log_m += rng.normal(0, scale("walk_sd"), (len(codes), 1))
        dispersion = scale("dispersion_sd")
        m = np.exp(log_m) * rng.gamma(dispersion**-2, dispersion**2, log_m.shape)

        def e(rates):
            return arithmetic.complete_table(arithmetic.expand(rates[:-1], starts, a), a, 1.0)["e"][
                0
            ]

        first = (m * exposure)[district == 0].sum(axis=0) / (
            exposure[district == 0].sum(axis=0) + 1e-300
        )
        truth = {
            "e in a stratum": e(m[0]),
            "e in a district": e(first),
            "change": e(m[2]) - e(m[0]),
            "districts' scale": between[0],
            "dispersion": dispersion,
        }
        return Schedules(strata, starts, rng.poisson(m * exposure) * 1.0, exposure, a), truth

    return world


def marrying_cohorts(priors, options, rng):
    """Two regions, each with cohorts of 150 seen to 40, 35 and 25."""
    ages, seen_to, years = np.arange(12, 41), (40, 35, 25), np.array([0, 5, 15])
    shell = cohort(np.ones(len(ages)), ages, 150, rng)
    spline = marriage_curves.Spline.of(shell)
    u = np.log(spline.ages - 4.5)
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (np.subtract.outer(u, u) / u.std()) ** 2))

    def scale(name):
        return priors[name] * rng.lognormal(0, priors["scale_doubt"])

    def shapes(count, sd):
        return rng.normal(0, sd * np.sqrt(values[-5:]), (count, 5)) @ vectors[:, -5:].T

    between, decade = scale("departure_scale"), (years[:, None] - 7.5) / 10
    effects = rng.normal(0, [priors["level_sd"], priors["slope_sd"], *[scale("tau_scale")] * 8])
    eta = priors["level_mean"] + spline.design @ effects + shapes(2, between)[:, None]
    trend = shapes(1, scale("trend_scale")) + shapes(2, scale("trend_scale") / 2)
    walk = (np.sqrt([[0], [0.5], [1]]) * shapes(3, scale("walk_scale"))).cumsum(axis=0)
    calendar = np.append(0, rng.normal(0, scale("calendar_scale") * 0.1**0.5, 60).cumsum())
    eta = eta + decade * trend[:, None] + walk + calendar[years[:, None] + np.arange(len(u))]
    x = spline.ages
    laws = np.array([x < 16, x < 18, x < 21, *(np.isin(x, [a, a + 1]) for a in (16, 18, 21))])
    reforms = np.sqrt([[0], [0.5], [1]]) * rng.normal(0, scale("law_scale"), (3, 6))
    eta = eta + (rng.normal(0, scale("law_scale"), 6) + reforms.cumsum(axis=0)) @ laws
    single = np.cumprod(np.insert(1 - expit(eta), 0, 1, axis=-1), axis=-1)

    rows = []
    for region, born in product(range(2), range(3)):
        left = 150
        for x in range(12, seen_to[born]):
            married = rng.binomial(left, expit(eta[region, born, x - 12]))
            rows.append(("ab"[region], 1960 + years[born], x, left, married))
            left -= married
    table = pd.DataFrame(rows, columns=["region", "born", "age", "at_risk", "marriages"])
    if table["at_risk"].min() < 1 or table["marriages"].sum() < 30:
        return None
    with warnings.catch_warnings(action="ignore"):
        data = nuptiality.read(table, pool="region", period="born")
    return data, {
        "married by 18": 1 - single[0, 1, 6],
        "forecast to 40": single[1, 2, 28],
        "whole, single at 40": single[..., 28].mean(),
        "regions' scale": between,
    }


def surveyed_regions(priors, options, rng):
    """Three regions of 20 respondents, with five known groups. Answers from 3 up are in bins."""
    known, region = np.geomspace(0.003, 0.02, 5), np.repeat(range(3), 20)

    def scale(name):
        return priors[name] * rng.lognormal(0, priors["scale_doubt"])

    sigma, local, tau = scale("sigma_scale"), scale("local_scale"), rng.beta(12, 8)
    mu = rng.normal(priors["mu_mean"], priors["mu_sd"]) + rng.normal(0, scale("degree_scale"), 3)
    visible = priors["share_median"] * rng.lognormal(0, priors["share_sd"])
    visible = visible * rng.lognormal(0, scale("share_scale"), 3)
    rate = np.column_stack([np.tile(known, (3, 1)), visible]) * rng.lognormal(0, local, (3, 6))
    rate *= rng.lognormal(0, scale("bias_scale"), 6)
    mean, shape = (
        rng.lognormal(mu[region], sigma)[:, None] * rate[region],
        rng.lognormal(0, priors["shape_sd"], 6),
    )
    answers = rng.poisson(rng.gamma(shape, mean / shape).clip(max=1e9)) * 1.0
    if not answers.any(axis=0).all() or (answers > 9).mean() > 0.3:
        return None
    bins = np.stack([answers, answers], axis=-1)
    for low, high in ((3, 5), (6, 9), (10, np.inf)):
        bins[(low <= answers) & (answers <= high)] = low, high
    whole = Survey(
        (*"abcde", "hidden"),
        known * 3e6,
        3e6,
        midpoints(bins),
        np.ones(60),
        np.arange(60),
        np.array([[12.0, 8]]),
        bins=bins,
    )
    strata = Strata(("region",), (tuple("xyz"),), np.arange(3)[:, None])
    sizes = 1e6 * np.minimum(visible / tau, 1)
    truth = {
        "size in a region": sizes[0],
        "total": sizes.sum(),
        "sigma": sigma,
        "local scale": local,
    }
    return PooledSurvey(whole, strata, region, np.full(3, 1e6), np.tile(known * 1e6, (3, 1))), truth
