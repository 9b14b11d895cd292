"""A small made-up stock, run by the equations of Stock Synthesis and written as its report.

It has two sexes, two areas with movement, seasons of three and nine months, discards of which
half die, an M that rises in 2004, and a survey. Spawning is in the second season.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np

YEARS = range(2001, 2007)
AGES = np.arange(6)
DURATIONS = (0.25, 0.75)
R0, VIRGIN, SHAPE, Q = 1000.0, 2500.0, 0.7, 0.002
LENGTH = 80 * (1 - np.exp(-0.3 * (AGES + 0.5))) * np.array([[1.0], [0.9]])
WEIGHT = 1e-5 * LENGTH**3
MATURITY = np.array([0, 0, 0.4, 0.9, 1, 1])
SELECTIVITY = 1 / (1 + np.exp(-(LENGTH - 35) / 6))
MOVING = np.array([0, 0.1, 0.2, 0.3, 0.3, 0.3])
"""From the first area to the second, at the end of each year."""
CURVES = {
    2: lambda d: d * np.exp(SHAPE * (1 - d)),
    3: lambda d: 4 * SHAPE * d / (1 - SHAPE + (5 * SHAPE - 1) * d),
    4: lambda d: 1,
    5: lambda d: min(d / SHAPE, 1),
}


def retention(year):
    """Of the first fleet. The second lands all that it catches."""
    return 1 / (1 + np.exp(-(LENGTH - (30 if year < 2003 else 40)) / 5))


def mortality(year):
    return np.array([[0.2], [0.25]]) + 0.3 / (1 + AGES) + 0.1 * (year >= 2004)


def effort(year, season, fleet):
    return (0.2 + 0.03 * (year - 2000)) * (1 + season) / (1 + fleet)


def simulate(settle=(0, 1), pope=False):
    """Numbers [sex, area, age] and catches, by year and season. `settle` is an age and a season."""
    run = SimpleNamespace(start={}, z={}, caught={}, ssb={}, recruits={})
    fish = 300 * np.exp(-0.5 * AGES) * np.array([0.7, 0.3])[:, None] * np.ones((2, 1, 1))
    fish[..., : settle[0] + 1] = 0
    for year, season in product([*YEARS, YEARS.stop], (0, 1)):
        if season == settle[1]:
            run.recruits[year - settle[0]] = born = R0 * (0.8 + 0.1 * (year % 4))
            fish[..., settle[0]] = born / 2 * np.array([0.7, 0.3])
        duration, z = DURATIONS[season], np.zeros(fish.shape)
        for fleet in (0, 1):  # each fishes the area of its own number
            kept = 1 if fleet else retention(year)
            f = effort(year, season, fleet) * duration * SELECTIVITY
            m, dead = mortality(year) * duration, f * (kept + (1 - kept) / 2)
            z[:, fleet] = m - np.log(1 - dead) if pope else m + dead
            exposed = np.exp(-m / 2) if pope else (1 - np.exp(-z[:, fleet])) / z[:, fleet]
            caught = f * fish[:, fleet] * exposed
            fates = {"sel": caught, "ret": caught * kept, "dead": caught * dead / f}
            run.caught[year, season, fleet] = fates
        run.start[year, season], run.z[year, season] = fish.copy(), z
        if season:
            spawners = fish[0] * np.exp(-z[0] * 0.1 / duration)
            run.ssb[year] = (spawners * MATURITY * WEIGHT[0]).sum(axis=1)
        fish = fish * np.exp(-z)
        if season:
            fish = np.dstack([0 * fish[..., 0], fish[..., :-2], fish[..., -2] + fish[..., -1]])
            fish += fish[:, :1] * MOVING * np.array([[-1], [1]])
    return run


def weighed(fish, kind, year, fleet):
    """A landed fish is heavier than a discarded one of its age, by a fifth of their mean."""
    kept = 1 if fleet else retention(year)
    landed, discarded = WEIGHT * (1 + 0.2 * (1 - kept)), WEIGHT * (1 - 0.2 * kept)
    return fish["ret"] * landed + (fish[kind] - fish["ret"]) * discarded


def line(*cells):
    flat = (x for cell in cells for x in ([cell] if isinstance(cell, str) else np.ravel(cell)))
    return " ".join(x if isinstance(x, str) else f"{x:.6g}" for x in flat)


def index(run, year):
    """In the second area, on 1 July."""
    fish = run.start[year, 1][:, 1] * np.exp(-run.z[year, 1][:, 1] / 3)
    return (fish * SELECTIVITY * WEIGHT).sum()


def report(curve=3, forecast=True, without=(), **model):
    run, years = simulate(**model), [*YEARS, YEARS.stop][: len(YEARS) + forecast]
    tables = _summaries(run, years, curve, model.get("pope")) | _at_age(run, years) | _biology()
    head = [
        "#V3.30.20.00;_safe;_Stock_Synthesis",
        "Data_File: made-up.dat",
        "Convergence_Level: 1e-06 is_final_gradient",
        "Hessian: 50.1 is ln(determinant).",
        *(f"Y {name} report:0" for name in tables),
    ]
    body = (["", f"{name} report:0", *rows] for name, rows in tables.items() if name not in without)
    return "\n".join([*head, *(x for rows in body for x in rows), "", "#", ""])


def _era(year):
    return "TIME" if year in YEARS else "FORE"


def _summaries(run, years, curve, pope):
    totals = [f"{kind}({unit})" for unit in "BN" for kind in ("sel", "dead", "retain")]
    names = [f"{name}:_{n}" for n in (1, 2) for name in (*totals, "Hrate" if pope else "F")]
    series, catch = [line("Area Yr Era Seas Bio_all SpawnBio", *names)], []
    for area, year, season in product((0, 1), years, (0, 1)):
        fish, kinds = run.caught[year, season, area], ("sel", "dead", "ret")
        own = [weighed(fish, k, year, area).sum() for k in kinds] + [fish[k].sum() for k in kinds]
        own.append(effort(year, season, area) * (DURATIONS[season] if pope else 1))
        biomass = (run.start[year, season][:, area] * WEIGHT).sum()
        ssb = run.ssb[year][area] if season else "_"
        fleets = np.outer(np.eye(2)[area], own)
        series.append(line(area + 1, year, _era(year), season + 1, biomass, ssb, fleets))
        catch += [line(area + 1, "x", year, season + 1, own[2], 0.05)] * (year in YEARS)
    ssb = {year: run.ssb[year].sum() for year in years}
    expected = {year: R0 * CURVES.get(curve, CURVES[3])(ssb[year] / VIRGIN) for year in YEARS}
    born = {year: run.recruits.get(year, R0) for year in years}
    return {
        "DEFINITIONS": [
            line("Season_Durations:", DURATIONS),
            "Spawn_timing_in_season: 0.1",
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error "
            "Fleet_name",
            "1 1 -1 1 1 0 1 0 trawl",
            "2 1 -1 2 1 0 1 0 line",
            "3 3 1 2 2 0 1 0 survey",
        ],
        "LIKELIHOOD": ["TOTAL 123.4", "Crash_Pen 0 1"],
        "PARAMETERS": [
            "Num Label Value Parm_StDev",
            line("1 SR_LN(R0)", np.log(R0), 0.1),
            line("2 SR_BH_steep", SHAPE, 0.05),
            *["3 SR_hockey_Rmin 0 _"] * (curve == 5),
            "4 SR_sigmaR 0.5 _",
            "5 SR_autocorr 0.3 _",
        ],
        "DERIVED_QUANTITIES": [
            "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_unweighted_2_4",
            "Label Value StdDev",
            line("SSB_Virgin", VIRGIN, 250),
            *(line(f"SSB_{year}", ssb[year], 0.15 * ssb[year]) for year in years),
            *(line(f"Recr_{year}", born[year], 0.25 * born[year]) for year in years),
        ],
        "RECRUITMENT_DIST": [
            "Settle# settle_timing# G_pattern Area Time_w/in_seas Frac/sex",
            "1 1 1 1 0 0.35",
            "2 1 1 2 0 0.15",
        ],
        "MOVEMENT": [
            line("Seas GP Source_area Dest_area minage maxage", AGES),
            line("2 1 1 2 1 3", MOVING),
            line("2 1 1 1 1 3", 1 - MOVING),
        ],
        "CATCH": ["Fleet Fleet_Name Yr Seas Obs se", *catch],
        "TIME_SERIES": series,
        "SPAWN_RECRUIT": [
            f"{curve} # SR_Function",
            "Yr SpawnBio exp_recr with_regime dev biasadjuster era",
            *(line(y, ssb[y], r, r, np.log(born[y] / r), "0 Main") for y, r in expected.items()),
        ],
        "INDEX_2": [
            "Fleet Yr Seas Month Vuln_bio Obs Exp SE Use",
            *(
                line(3, y, 2, 7, index(run, y) * np.array([1, 1.1 * Q, Q]), 0.2, 1)
                for y in YEARS[1:]
            ),
        ],
    }


def _at_age(run, years):
    selex = [line("Factor Fleet Yr Seas Sex Morph Label", AGES)]
    numbers = [line("Area Bio_Pattern Sex Settlement Platoon Morph Yr Seas Beg/Mid Era", AGES)]
    numbers += [line(1, 1, sex, 1, 1, sex, "1999 1 B VIRG", 0 * AGES) for sex in (1, 2)]
    catch = [line("Area Fleet Sex Type Morph Yr Seas Era", AGES)]
    discards = catch.copy()
    for year, season, sex in product(years, (0, 1), (0, 1)):
        when = (year, season + 1, sex + 1, sex + 1, "label")
        if season and not sex:
            selex.append(line("Fecund NA", *when, MATURITY * WEIGHT[0]))
        for fleet in (1, 2, 3):
            selex.append(line("Asel2", fleet, *when, SELECTIVITY[sex]))
            selex.append(line("bodywt", fleet, *when, WEIGHT[sex]))
        for area in (0, 1):
            fish, z = run.start[year, season][sex, area], run.z[year, season][sex, area]
            keys = (area + 1, 1, sex + 1, 1, 1, sex + 1, year, season + 1)
            numbers.append(line(*keys, "B", _era(year), fish))
            numbers.append(line(*keys, "M", _era(year), fish * np.exp(-z / 2)))
            for kind, caught in run.caught[year, season, area].items():
                keys = (area + 1, area + 1, sex + 1, kind, sex + 1, year, season + 1, _era(year))
                catch += [line(*keys, caught[sex])] * (kind == "dead")
                discards += [line(*keys, caught[sex])] * (not area)
    for fleet, season, sex in product((0, 1), (1, 2), (0, 1)):
        kept = 1 if fleet else retention(years[-1])
        fish = {"sel": SELECTIVITY, "ret": SELECTIVITY * kept, "dead": SELECTIVITY * (1 + kept) / 2}
        factors = {"sel_nums": fish["sel"], "sel*ret_nums": fish["ret"], "dead_nums": fish["dead"]}
        for name, kind in (("sel*wt", "sel"), ("sel*ret*wt", "ret")):
            factors[name] = weighed(fish, kind, years[-1], fleet)
        when = (fleet + 1, years[-1], season, sex + 1, sex + 1, "label")
        selex += [line(name, *when, values[sex]) for name, values in factors.items()]
    tables = {"AGE_SELEX": selex, "NUMBERS_AT_AGE": numbers, "CATCH_AT_AGE": catch}
    return tables | {"DISCARD_AT_AGE": discards}


def _biology():
    rows = ["Seas Morph int_Age M Len_Beg Len_Mid SD_Beg SD_Mid Len_Mat Age_Mat"]
    for season, sex, age in product((0, 1), (0, 1), AGES):
        lengths = LENGTH[sex, age] * np.array([1, 1, 0.1, 0.1])
        m = mortality(YEARS[-1])[sex, age]
        rows.append(line(season + 1, sex + 1, age, m, lengths, MATURITY[age], 1))
    weights = [line(sex + 1, YEARS[0], s, WEIGHT[sex]) for sex, s in product((0, 1), (1, 2))]
    return {
        "Growth_Parameters": [
            "Count Yr Sex Platoon K A_a_L0 Linf WtLen1 WtLen2",
            "1 2001 1 1 0.3 -0.5 80 1e-05 3",
            "2 2001 2 2 0.3 -0.5 72 1e-05 3",
        ],
        "Biology_at_age_in_endyr": rows,
        "MEAN_BODY_WT(Begin)": [line("Morph Yr Seas", AGES), *weights],
    }


def covar(correlation=0.5):
    """Every pair of recruitments is equally correlated."""
    run = simulate()
    sds = {"SR_LN(R0)": 0.1, "SR_BH_steep": 0.05, "SSB_2001": 0.15 * run.ssb[2001].sum()}
    sds |= {f"Recr_{year}": 0.25 * born for year, born in run.recruits.items()}
    rows = ["#V3.30.20.00", "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"]
    for i, (first, sd) in enumerate(sds.items()):
        rows.append(line(i, 0, i, i, "Der Std", first, "_", sd))
        for j, second in enumerate(list(sds)[:i]):
            rows.append(line(i, j, i, j, "Der Der", first, second, correlation * (j > 2)))
    return "\n".join([*rows, ""])


def compositions():
    """Ages 1, 2 and 3 or more in the survey of 2003, and ages at one length, which do not count."""
    rows = ["#V3.30.20.00", "", "Composition_Database"]
    rows.append("Yr Seas Fleet Kind Part Sex Lbin_lo Lbin_hi Bin Obs Nsamp_adj Used?")
    for sex, (age, share) in product((1, 2), {1: 0.25, 2: 0.15, 3: 0.1}.items()):
        rows.append(line("2003 2 3 AGE 0", sex, 10, 80, age, share, "40 _"))
        rows.append(line("2003 2 3 AGE 0", sex, 30, 30, age, 1 / 6, "9 _"))
        rows.append(line("2003 2 3 LEN 0", sex, 1, 1, 20 * age, 1 / 6, "9 _"))
    return "\n".join([*rows, "2003 2 3", " End_comp_data", ""])
