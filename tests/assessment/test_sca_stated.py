"""What an ASAP file or a tuning file states, from the file to the fit and on to a scenario."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.assessments.sca.bayes import posterior_of
from mse.assessments.sca.design import build_design
from mse.assessments.sca.model import CatchAtAge
from mse.assessments.sca.objective import objective
from mse.assessments.sca.optimiser import fit_model
from mse.assessments.sca.problem import new_state, split
from mse.assessments.sca.start import cold_start
from mse.readers.stock.asap_fields import parse_asap
from mse.results.assessed import read_fit
from tests.support.plain_sca import plain_asap_objective
from tests.support.stock import MATURITY, NOISY, WEIGHT, started
from tests.support.stock_files import edit, read, write_asap, write_lowestoft

ASAP = Path(__file__).parent / "stated" / "asap.dat"
SSB_INDEX = ASAP.parent / "ssb-index"
BASE = parse_asap(ASAP)
YEARS = len(BASE.years)
# Each row is a parameter's value, phase, lambda and CV.
TABLE = np.array(
    [
        *([0, -1, 0, 1], [0.4, 2, 2, 0.3], [0.8, 1, 0, 1], [1, -1, 5, 0.1], [1, 1, 0, 1]),
        *([0.7, 0, 0, 1], [2.5, 1, 1, 0.2], [0.6, 3, 0, 1]),
        *([2, 1, 0, 1], [0.5, -2, 1, 1], [5, 1, 3, 0.4], [1.2, 2, 1, 0.5]),
    ]
)
BLOCKS = {
    "selectivity blocks": 3,
    "fleet blocks": [1] * 5 + [2] * 5 + [3] * 5 + [1] * (YEARS - 15),
    "block forms": [3, 1, 2],
    "block parameters": [TABLE] * 3,
}
PENALTIES = {
    "catch lambda": [3],
    "catch CV": np.linspace(0.01, 0.2, YEARS)[:, None],
    "index lambda": [0.5],
    "recruitment lambda": 2,
    "recruitment CV": np.linspace(0.2, 1, YEARS),
    "first F lambda": [2],
    "F deviation lambda": [3],
    "first q lambda": [0.5],
    "first numbers lambda": 4,
    "numbers flag": 1,
}
TWO_FLEETS = {
    name: np.concatenate([BASE[name]] * 2, axis=-1 if name.endswith((" CV", "size")) else 0)
    for name in [
        *("fleet start age", "fleet end age", "release mortality", "catch", "discards"),
        *("release proportion", "catch lambda", "discard lambda", "catch CV", "discard CV"),
        *("catch sample size", "discard sample size", "first F lambda", "first F CV", "first F"),
        *("F deviation lambda", "F deviation CV", "directed fleets"),
    ]
} | {"fleets": 2, "weight pointers": [1] * 8}
CASES = {
    "as given": {},
    "blocks that recur, and a linked index": BLOCKS | {"index link": [1], "index month": [-1]},
    "penalties": BLOCKS | PENALTIES | {"likelihood constants": 1, "index month": [0]},
    "guessed first numbers": PENALTIES
    | {"numbers flag": 2, "index forms": [3], "index parameters": [TABLE]},
    "some ages": {
        "index parameters": [TABLE],
        "index start age": [2],
        "index end age": [5],
        "fleet start age": [2],
    },
    "no ages": {"index parameters": [TABLE], "use proportions": [0], "index units": [1]},
    "a shared block": TWO_FLEETS | BLOCKS | {"fleet blocks": BLOCKS["fleet blocks"] + [2] * YEARS},
}


def changed(folder, changes):
    fields = BASE.fields | changes
    lines = [
        " ".join(map(str, row))
        for values in map(np.atleast_2d, fields.values())
        for row in values.reshape(-1, values.shape[-1])
    ]
    (path := folder / "asap.dat").write_text(
        "\n".join(["# ASAP VERSION 3.0", *lines, "#$trawl", "#$spring"])
    )
    return path


def f_at_age(found, year):
    return found["at-age"].query(f"year == {year}")["f"].to_numpy()


@pytest.mark.parametrize("case", CASES)
def test_the_objective_and_its_gradient_are_asaps(tmp_path, case):
    file, data = parse_asap(path := changed(tmp_path, CASES[case])), read(path)
    design = build_design(data, CatchAtAge(**data.remarks.settings["sca"]))
    p, names = design.problem, design.layout.names

    def ours(x):
        return objective(x, p, new_state(p), gradient := np.empty_like(x)), gradient

    def theirs(x):
        """With the diffuse priors that sca adds."""
        yearly, first, shared = split(x, YEARS, len(file.fleets), 6)
        estimates, recruits, diffuse = {}, yearly[:, -1], p.prior_precision == 0.01
        for c, (start, stop) in enumerate(zip(p.curve_start, p.curve_start[1:], strict=False)):
            _, low, high, _ = p.curve_table[c][p.curve_table[c, :, 2] > 0].T
            values = low + (high - low) * (1 - np.cos(shared[start:stop])) / 2
            estimates[names[start].partition(":")[0]] = values
        value = plain_asap_objective(file, yearly[:, :-1], recruits, first, estimates, shared[-1:])
        gaps = [*(shared - p.prior_mean)[diffuse], *(first - shared[0])]
        if not file["recruitment lambda"]:
            gaps += [*(recruits - recruits.mean())]
        value += p.recruit_precision * YEARS * (shared[0] - recruits.mean()) ** 2 / 2
        return value + 0.01 * np.sum(np.square(gaps)) / 2

    start = cold_start(p, new_state(p))
    x = start + np.random.default_rng(0).normal(0, 0.1, start.size)
    value, gradient = ours(x)
    assert value - ours(start)[0] == pytest.approx(theirs(x) - theirs(start), rel=1e-9)
    numerical = [(theirs(x + h) - theirs(x - h)) / 2e-5 for h in 1e-5 * np.eye(x.size)]
    assert_allclose(gradient, numerical, rtol=1e-6, atol=1e-5)
    assert CatchAtAge(**data.remarks.settings["sca"])(data).converged


def test_fixed_selectivity_stays_fixed():
    found = mse.assess("sca", ASAP, draws=100)
    f, last = f_at_age(found, 2014), found["by-year"].iloc[-1]
    assert f[3] == f[4] == f[5] > f[2] and not found.warnings
    true, (low, high) = 31_164, last.filter(regex="^ssb_")
    assert true / 1.5 < low < true < high < 2 * true


def test_posterior_draws_keep_to_one_side_of_a_bound():
    data = read(ASAP)
    model = CatchAtAge(**data.remarks.settings["sca"], mcmc=True, chains=2, warmup=100, draws=100)
    fit = fit_model(data, model)
    draws = posterior_of(fit.design, fit.x, model).draws
    angles = draws[..., -len(fit.design.layout.names) + 1 : -1]
    assert angles.min() >= 0 and 3 < angles.max() <= np.pi


def test_an_estimate_stops_at_its_bound(tmp_path):
    table = BASE["block parameters"].copy()
    table[0, :6, :2] = [[0.5, 1], [1, -1], [1, 1], [0.5, 1], [0.5, 1], [0.5, 1]]
    found = mse.assess("sca", changed(tmp_path, {"block parameters": table}), draws=0)
    f = f_at_age(found, 2014)
    assert_allclose(f[2:4] / f[1], 1, atol=1e-4)  # the diffuse prior keeps it just inside


def test_values_with_no_phase_are_known(tmp_path):
    guesses = {"first F": [0.25], "first numbers": [9e3, 8e3, 7e3, 6e3, 5e3, 4e3]}
    q = mse.assess("sca", ASAP, draws=0)["fit"].set_index("name")["value"]
    guesses["first q"] = [1.2 * np.exp(q["spring: log catchability"])]
    path = changed(tmp_path, guesses | {"phases": [-1, 1, 1, -1, -1, -1, 1, -1]})
    found = mse.assess("sca", path, draws=0)
    first = found["at-age"].query("year == 1995")
    assert_allclose(first["numbers"][1:], guesses["first numbers"][1:], rtol=1e-3)
    assert first["f"].max() == pytest.approx(0.25, rel=1e-3)
    held = found["fit"].set_index("name")["value"]["spring: log catchability"]
    assert held == pytest.approx(np.log(guesses["first q"][0]), abs=1e-3)
    later = " ".join(mse.assess("sca", path, draws=0, years="2000-2014").warnings)
    assert "F of trawl in 1995 is not used" in later and "numbers of 1995 is not used" in later


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"steepness": 0.7}, None),
        ({"steepness": 0.7, "recruitment lambda": 1}, "steepness is 0.7"),
        ({"unfished lambda": 1}, "unexploited stock"),
        ({"phases": [1, -1, 1, 1, 1, -1, 1, -1]}, "F the same in every year"),
        ({"q deviation lambda": [1]}, None),
        ({"phases": [1, 1, 1, 1, 1, 1, 1, -1]}, "catchability deviations of spring"),
        ({"release proportion": np.full((YEARS, 6), 0.2)}, "release proportions of trawl"),
        ({"ignore guesses": 1}, "ignore guesses"),
        ({"mean F option": 2}, "weighting of average F"),
        ({"proportion units": [1]}, "proportions in biomass of spring"),
        ({"index month": [0.3]}, "month 0.3"),
        ({"largest F": 0.2}, "maximum F, 0.2"),
        ({"use proportions": [0]}, "spring is estimated from no ages"),
        ({"use proportions": [0], "index link": [1]}, None),
        ({"use proportions": [0], "index start age": [4]}, None),
        ({"projections": 1, "MCMC": 1}, None),
    ],
)
def test_a_setting_that_is_not_followed_is_named_if_it_is_in_force(tmp_path, changes, named):
    warnings = mse.assess("sca", changed(tmp_path, changes), draws=0).warnings
    assert [text for text in warnings if named in text] if named else not warnings


def test_options_replace_stated_curves_and_say_so():
    def fit(**options):
        found = mse.assess("sca", ASAP, draws=0, **options)
        return f_at_age(found, 2014), f_at_age(found, 1995), " ".join(found.warnings)

    f, _, warnings = fit(flat_from=5)
    assert f[3] != f[4] == f[5] and "stated selectivity of trawl," in warnings
    assert "of trawl, spring" in fit(selectivity="logistic")[2]
    f, first, warnings = fit(selectivity_blocks="trawl:2005")
    assert f[3] == f[5] and abs(f[1] / f[3] - first[1] / first[3]) > 1e-3 and not warnings
    f = fit(plus_age=5)[0]
    assert f[3] == f[4]


@pytest.mark.parametrize(
    ("changes", "options", "named"),
    [
        ({"index link": [1]}, {"selectivity_blocks": "trawl:2005"}, "shared: trawl and spring"),
        ({}, {"plus_age": 4}, None),
        ({}, {"plus_age": 3}, "age 3, though that of trawl, spring"),
        ({"block forms": [2], "block parameters": [TABLE]}, {"flat_from": 4}, "free: flat_from"),
        ({"index lambda": [2]}, {"age_error": "lognormal"}, "weight of spring is not used"),
        ({}, {"age_error": "lognormal"}, None),
        ({}, {"age_error": "lognormal", "age_weight": 2}, "lognormal: age_weight"),
    ],
)
def test_a_setting_that_an_option_voids_is_named(tmp_path, changes, options, named):
    warnings = mse.assess("sca", changed(tmp_path, changes), draws=0, **options).warnings
    assert [text for text in warnings if named in text] if named else not warnings


def test_an_sd_that_lognormal_ages_replace_is_named():
    def warnings(**options):
        return mse.assess("sca", SSB_INDEX, draws=0, **options).warnings

    assert not warnings(survey_sd=0.2) and not warnings(catch_sd=0.2, age_error="multinomial")
    assert "SD or weight of fishery is not used" in warnings(catch_sd=0.2)[0]


@pytest.mark.parametrize(
    ("keys", "message"), [({"f_change_sd": 1}, "is a survey"), ({"level_sd": 1}, "needs a level")]
)
def test_stated_keys_that_could_do_nothing_are_refused(keys, message):
    stated = read(ASAP).remarks.settings["sca"]["stated"]
    with pytest.raises(mse.InputError, match=message):
        mse.assess("sca", ASAP, stated=stated | {"spring": stated["spring"] | keys})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"index link": [2]}, "links spring to fleet 2"),
        ({"block forms": [4]}, "block 1 must be 1, 2 or 3"),
        ({"catch lambda": [-1]}, "catch lambda is -1"),
        ({"first q": [0], "first q lambda": [1]}, "first q is 0"),
        ({"block parameters": [TABLE * [-1, 1, 1, 1]]}, "value 2 of block 1 is -0.4"),
    ],
)
def test_impossible_settings_are_refused(tmp_path, changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess("sca", changed(tmp_path, changes))


def test_a_minus_one_among_many_fish_keeps_the_years_ages(tmp_path):
    catch = BASE["catch"].copy()
    catch[0, 0, 5], catch[0, 1, :-1] = -1, -1
    shares = read(changed(tmp_path, {"catch": catch})).compositions[:, 0]
    assert shares[0, 5] == 0 < shares[0, 0] and np.isnan(shares[1]).all()


def test_a_scenario_keeps_the_stated_curves(tmp_path):
    path = changed(tmp_path, BLOCKS | PENALTIES | {"block forms": [2, 2, 2]})
    mse.assess("sca", path, out=tmp_path / "fit", page=False, draws=0)
    scenario = mse.condition(
        tmp_path / "fit", tmp_path / "my.toml", years=2, draws=0, quiet=True, page=False
    )
    keys = tomllib.loads(scenario.read_text())
    assert keys["observation"]["series"]["trawl"]["selectivity_blocks"] == [2000, 2005, 2010]
    stated = keys["procedures"][1]["assessment"]["stated"]
    assert [c["name"][-1] for c in stated["trawl"]["curves"].values()] == list("1231")
    assert stated["spring"]["curves"]["1995"]["fixed"] == [False] * 3 + [True] * 3
    run = mse.run(scenario, out=tmp_path / "run", iterations=1, jobs=1, only="recent-f", page=False)
    assert run["fits"][["fits", "failed"]].sum().tolist() == [2, 0]


def conditioned(folder, changes, **options):
    """A scenario's description, its procedures' assessment, and its path."""
    mse.assess("sca", changed(folder, changes), out=folder / "fit", page=False, draws=0, **options)
    scenario = mse.condition(
        folder / "fit", folder / "my.toml", years=5, draws=0, quiet=True, page=False
    )
    keys = tomllib.loads(scenario.read_text())
    assessment = {k: v for k, v in keys["procedures"][1]["assessment"].items() if k != "name"}
    return keys["description"], CatchAtAge(**assessment), scenario


@pytest.mark.parametrize("last", [2014, 2012])
def test_a_tight_cv_of_the_last_recruits_does_not_hold_the_future_ones(tmp_path, last):
    cv = np.where(np.array(BASE.years) < 2012, 0.8, 0.1)
    changes = {"recruitment lambda": 1, "recruitment CV": cv}
    said, model, _ = conditioned(tmp_path, changes, years=f"1995-{last}")
    sd = model.recruitment_sd.by_year(range(2011, last + 4), None, "")
    assert_allclose(np.expm1(sd**2) ** 0.5, [0.8, *[0.1] * (last - 2011), *[0.8] * 3], rtol=1e-5)
    assert f"recruitment_sd is 0.1 in {last}" in said


def test_an_index_with_no_weight_has_none_in_the_procedures(tmp_path):
    _, model, scenario = conditioned(tmp_path, {"index lambda": [0]})
    p = build_design(started(scenario)[1].observe(2015, mse.StockData), model).problem
    assert not p.total_weight[:, 1].any() and not p.at_age_weight[:, 1].any()
    assert p.counts[:, 1].any()


def test_a_scenario_keeps_the_options_of_its_fit(tmp_path):
    changes = BLOCKS | {"block forms": [2, 2, 2], "index link": [1]}
    model = conditioned(tmp_path, changes, size_sd=2, catchability_blocks="spring:2005")[1]
    assert (model.size_sd, model.catchability_blocks) == (2, {"spring": (2005,)})
    history = pd.read_csv(tmp_path / "my-report" / "tables" / "history.csv")
    assert_allclose(history["in_loop"], history["source"], rtol=1e-3)


def test_a_scenario_keeps_the_curve_of_an_index_with_no_ages(tmp_path):
    table = BASE["index parameters"].copy()
    table[0, :6, :2] = [[0, -1], [0.5, -1], [1, -1], [1, -1], [0.2, -1], [0, -1]]
    path = changed(tmp_path, {"index parameters": table, "use proportions": [0]})
    mse.assess("sca", path, out=tmp_path / "fit", page=False, draws=0)
    scenario = mse.condition(
        tmp_path / "fit", tmp_path / "my.toml", draws=0, quiet=True, page=False
    )
    survey = tomllib.loads(scenario.read_text())["operating"]["surveys"][0]
    assert_allclose(survey["selectivity"], table[0, :6, 0], atol=1e-12)
    assert tomllib.loads(scenario.read_text())["procedures"][1]["assessment"]["name"] == "sca"


def test_an_index_of_recruits_by_its_selectivity_alone_is_one_in_adapt(tmp_path):
    def fit(selectivity, last_age=6):
        table = BASE["index parameters"].copy()
        table[0, :6, 0], table[0, :6, 1] = selectivity, -1
        changes = {"index parameters": table, "use proportions": [0], "index end age": [last_age]}
        data = read(changed(tmp_path, changes))
        return data.surveys[0].ages, " ".join(data.remarks.warnings.get("adapt", ()))

    assert fit([1, 0, 0, 0, 0, 0]) == fit([1] * 6, last_age=1) == ((1, 1), "")
    assert fit([0, 0, 1, 1, 1, 0]) == ((3, 5), "")
    ages, warning = fit([0, 0.3, 1, 1, 1, 1])
    assert ages == (2, 6) and "selectivity of spring: ages 2-6 count alike" in warning


def test_the_weights_of_a_series_own_are_named(tmp_path):
    assert "weights at age of Net" in " ".join(read(write_asap(tmp_path)).remarks.warnings["sca"])


@pytest.mark.parametrize("seen", [[1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0], [1] * 6])
def test_a_series_with_no_ages_is_flat_over_those_that_it_covers(cod, seen):
    survey = {
        "operating.surveys.autumn.selectivity": seen,
        "observation.series.autumn": {"sd": 0.2},
    }
    data = started(cod, NOISY | survey)[1].observe(2000, mse.StockData)
    estimate = CatchAtAge(selectivity="logistic")(data)
    assert np.nan_to_num(estimate.details()["selectivity"].values[1]).tolist() == seen
    assert not [name for name in estimate.fit if name.startswith("autumn: selectivity")]
    names = build_design(data, CatchAtAge(selectivity_of={"autumn": "logistic"})).layout.names
    assert "autumn: selectivity parameter 2" in names


def test_a_block_with_no_ages_takes_its_neighbours_curve(cod):
    data = started(cod, {"observation.series.trawl.age_years": "1985-1996"})[1].sample(1)
    design = build_design(data, CatchAtAge(selectivity_blocks={"trawl": [1984, 1990, 1998]}))
    assert np.flatnonzero(np.diff(design.problem.curve[:, 0])).tolist() == [9]
    assert "does not change in 1984, 1998" in design.warnings[0]


@pytest.mark.parametrize(
    ("method", "options"),
    [("adapt", {"oldest_f_ages": "4-5", "bootstrap": 0}), ("sca", {"flat_from": 4, "draws": 0})],
)
def test_an_index_of_ssb_gives_the_true_ssb(method, options):
    ssb = mse.assess(method, SSB_INDEX, **options)["by-year"]["ssb"]
    assert_allclose(ssb, read(SSB_INDEX).index[:, 0], rtol=2e-3)


def test_an_index_of_ssb_follows_both_shares_before_spawning(tmp_path):
    data = read(folder := write_lowestoft(tmp_path))
    eggs, numbers, f = data.surveys[1], np.full((4, 4), 100.0), np.full((4, 4), 0.7)
    m = data.natural_mortality[:4]
    seen = numbers * np.exp(-eggs.timing * (f + m)) * data.series_weights()[:4, 2]
    survival = np.exp(-data.f_before_spawning[:4] * f - data.conventions.spawning_time * m)
    spawners = numbers * survival * data.weight_at_spawning[:4] * data.maturity[:4]
    assert_allclose(seen.sum(axis=1), spawners.sum(axis=1))
    assert read(folder, survey_timing=0.8).surveys[1] == eggs
    assert not read(folder, survey_ages="Eggs:2-4").surveys[1].spawning
    edit(folder / "survey.dat", "-1 -1", "NA NA")
    assert not read(folder).surveys[1].spawning
    assert read(folder, survey_ages="eggs:SSB").surveys[1] == eggs
    with pytest.raises(mse.InputError, match="Spring trawl has several ages"):
        read(folder, survey_ages="ssb")


def test_a_scenario_keeps_an_index_of_ssb(tmp_path):
    mse.assess("sca", SSB_INDEX, out=tmp_path / "fit", page=False, flat_from=4, draws=0)
    assert read_fit(tmp_path / "fit").data.surveys[0].spawning
    scenario = mse.condition(
        tmp_path / "fit", tmp_path / "my.toml", draws=0, quiet=True, page=False
    )
    data = started(scenario, {"observation.exact": True})[1].observe(2020, mse.StockData)
    assert data.surveys[0].spawning
    assert_allclose(data.index, read(SSB_INDEX).index, rtol=2e-3)


def test_a_simulated_index_of_ssb_is_fitted_as_one(cod):
    survey = {"name": "autumn", "selectivity": 1, "unit": "weight", "spawning": True}
    changes = {"operating.surveys": [survey], "operating.spawning_weight": (2 * WEIGHT).tolist()}
    world, observer = started(cod, changes | {"observation.series.autumn": {}})
    data = observer.observe(2000, mse.StockData)
    assert_allclose(data.index[:, 0], world.numbers[:20] @ (2 * WEIGHT * MATURITY))
    assert_allclose(CatchAtAge()(data).series["ssb"].values, data.index[:, 0], rtol=1e-3)
