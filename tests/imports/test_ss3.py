"""Stock Synthesis: a made-up report against its own truth, and real ones against their answers."""

import csv
import gzip
import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import InputError
from mse.readers.fits.ss3.reader import StockSynthesis, is_report
from tests.support import plain_fit
from tests.support import ss3_files as made

SETS = ["simple-324", "simple-330", "herring", "anglerfish", "cod-two-areas", "hake-seasons"]
report = cache(made.report)


@pytest.fixture
def read(tmp_path):
    def read(text=None, draws=0, **others):
        for name, content in {"Report": text or report(), **others}.items():
            content = content.encode() if isinstance(content, str) else content
            (tmp_path / f"{name}.sso").write_bytes(content)
        return StockSynthesis(draws=draws)(tmp_path / "Report.sso")

    return read


@cache
def imported(folder):
    return StockSynthesis()(folder / "Report.sso.gz")


@pytest.fixture(params=SETS)
def real(request, public_data):
    folder = public_data / f"ss3-{request.param}"
    with (folder / "answers.csv").open() as file:
        answers = {row["label"].replace("SPB", "SSB"): row for row in csv.DictReader(file)}
    return imported(folder), answers


def text_of(public_data, name):
    return gzip.decompress((public_data / f"ss3-{name}" / "Report.sso.gz").read_bytes()).decode()


def answer(answers, *labels, column="value"):
    return next(float(answers[label][column]) for label in labels if label in answers)


def predicted_index(fit, series):
    own, seasons = fit.series[series.name], len(fit.seasons)
    gone = np.clip(series.timing * seasons - np.arange(seasons), 0, 1)
    area, years = own.area or 0, len(fit.years)
    f = fit.f[0][:, :, np.array(fit.fleet_areas) == area].sum(axis=2)
    z = np.einsum("s,ysua->yua", gone, f) + series.timing * fit.natural_mortality[0, :years]
    fish = fit.numbers[0, :-1, :, area] * np.exp(-z) * own.catchability[0]
    return (fish * (own.weight[0] if series.unit == "weight" else 1)).sum(axis=(1, 2))


@pytest.mark.parametrize(
    "model", [{}, {"settle": (0, 0)}, {"settle": (1, 0)}, {"without": ("DISCARD_AT_AGE",)}]
)
def test_a_year_of_our_equations_gives_the_truth(read, model):
    result, truth = read(report(**model)), made.simulate(model.get("settle", (0, 1)))
    fit = result.fit
    assert (fit.units, len(fit.areas), len(fit.seasons)) == (("female", "male"), 2, 4)
    is_early = model.get("settle") == (0, 0)
    assert ["settle before" in warning for warning in result.warnings] == [True] * is_early
    for y, year in enumerate(fit.years):
        older, catch, ssb = plain_fit.year_of(fit, y, fit.f[0, y])
        assert_allclose(older[..., 1:], truth.start[year + 1, 0][..., 1:], rtol=1e-4)
        assert ssb == pytest.approx(truth.ssb[year].sum(), rel=1e-4)
        assert fit.numbers[0, y, ..., 0].sum() == pytest.approx(truth.recruits[year], rel=1e-5)
        for fleet in (0, 1):
            fish = [truth.caught[year, season, fleet] for season in (0, 1)]
            landed = sum(made.weighed(one, "ret", year, fleet).sum() for one in fish)
            assert fit.landings()[0, y, fleet] == pytest.approx(landed, rel=1e-3)
            kept = fit.data.catch - fit.data.discards
            assert kept[y, fleet] == pytest.approx(landed, rel=1e-5)
        assert catch == pytest.approx(result.stated["predicted_catch"].values[y], rel=1e-3)


@pytest.mark.parametrize("without", [(), ("DISCARD_AT_AGE",)])
def test_discards_and_biology_are_the_truth(read, without):
    fit = read(report(without=without)).fit
    for y, year in enumerate(fit.years):
        kept = made.retention(year)
        assert_allclose(fit.retention[0, y, -1, 0], kept, atol=1e-4)
        assert_allclose(fit.discard_mortality[0, y, -1, 0], 0.5, atol=5e-3)
        assert_allclose(fit.discard_weight[0, y, -1, 0], made.WEIGHT * (1 - 0.2 * kept), rtol=5e-3)
        m = made.mortality(year) * np.where(made.AGES == 0, 0.75, 1)
        assert_allclose(fit.natural_mortality[0, y], m, atol=1e-4)
    assert_allclose(fit.maturity[0, 0], [made.MATURITY, 0 * made.MATURITY])
    assert_allclose(fit.growth.length[0], made.LENGTH, rtol=1e-5)
    assert_allclose(fit.growth.length_sd[1], made.LENGTH / 10, rtol=1e-5)
    assert_allclose(fit.growth.parameters["linf"], [80, 72])


def test_a_survey_keeps_its_place_time_and_ages(read):
    fit, truth = read(CompReport=made.compositions()).fit, made.simulate()
    (series,) = fit.data.surveys
    assert (series.timing, series.unit, series.sd) == (0.5, "weight", 0.2)
    expected = made.Q * np.array([made.index(truth, year) for year in made.YEARS])
    assert_allclose(predicted_index(fit, series), expected, rtol=1e-4)
    assert_allclose(fit.data.index[:, 0], [np.nan, *1.1 * expected[1:]], rtol=1e-5)
    shares = fit.data.compositions[2, 2]
    assert_allclose([shares[:2].sum(), shares[2], shares[3:].sum()], [0.5, 0.3, 0.2])
    assert np.nansum(fit.data.sample_size) == pytest.approx(40)


def test_popes_approximation_keeps_the_survivors(read):
    result, truth = read(report(pope=True)), made.simulate(pope=True)
    older = plain_fit.year_of(result.fit, 5, result.fit.f[0, 5])[0]
    assert_allclose(older[..., 1:], truth.start[2007, 0][..., 1:], rtol=1e-4)
    assert any("Pope" in warning for warning in result.warnings)


def test_a_run_with_no_forecast_gets_its_survivors(read):
    fit, truth = read(report(forecast=False)).fit, made.simulate()
    assert_allclose(fit.numbers[0, -1, ..., 1:], truth.start[2007, 0][..., 1:], rtol=1e-4)
    recruits = made.R0 * made.CURVES[3](truth.ssb[2007].sum() / made.VIRGIN)
    assert fit.numbers[0, -1, ..., 0].sum() == pytest.approx(recruits, rel=0.01)
    assert fit.forecast_f is None


@pytest.mark.parametrize(
    ("code", "model"),
    [(2, "ricker"), (3, "beverton-holt"), (4, "beverton-holt"), (5, "hockey-stick")],
)
def test_each_curve_keeps_its_meaning(read, code, model):
    result, truth = read(report(curve=code)), made.simulate()
    curve = result.fit.recruitment
    assert curve.keys["model"] == model
    assert curve.keys["unfished"] == pytest.approx(made.R0, rel=1e-5)
    if code == 5:
        assert curve.keys["breakpoint"] == pytest.approx(made.SHAPE * made.VIRGIN)
    else:
        assert curve.keys["steepness"] == pytest.approx(made.CURVES[code](0.2))
    assert (curve.keys["sd"], curve.keys["autocorrelation"]) == (0.5, 0.3)
    assert_allclose(curve.area_shares, [0.7, 0.3])
    expected = made.R0 * made.CURVES[code](truth.ssb[2006].sum() / made.VIRGIN)
    deviation = np.log(truth.recruits[2006] / expected)
    assert curve.deviations[0, -1] == pytest.approx(deviation, abs=1e-4)
    assert not result.warnings


def test_a_curve_that_is_kept_whole_under_new_biology(read):
    text = report().replace("3 # SR_Function", "3 # SR_Function\n1 # timevary_bio_4SRR")
    keys = read(text.replace("SSB_Virgin", "SSB_unfished 3000 0\nSSB_Virgin")).fit.recruitment.keys
    r0, h = keys["unfished"], keys["steepness"]
    for ssb in (500, 2000):
        ours = 4 * h * r0 * ssb / (3 * r0 * (1 - h) + (5 * h - 1) * ssb)
        assert ours == pytest.approx(made.R0 * made.CURVES[3](ssb / made.VIRGIN), rel=1e-5)


def test_draws_obey_the_catch_equation_and_have_the_stated_spread(read):
    best, fit = read().fit, read(draws=1000).fit
    assert_allclose(fit.numbers[0], best.numbers[0])
    older = plain_fit.year_of(fit, 3, fit.f[7, 3], draw=7)[0]
    assert_allclose(older[..., 1:], fit.numbers[7, 4, ..., 1:], rtol=1e-4)
    assert np.log(fit.ssb()[1:, -1]).std() == pytest.approx(0.15, rel=0.1)
    assert np.log(fit.recruitment.keys["unfished"]).std() == pytest.approx(0.1, rel=0.1)
    landings = fit.landings().sum(axis=2)
    assert (landings / landings[0]).std(axis=0).max() < 0.04


def test_draws_follow_the_correlations_of_their_own_run(read):
    text = re.sub(r"(SSB_200[2-7] \S+) \S+", r"\1 0", report())  # or these SDs would hold too
    for stated in (0, 0.8):
        recruits = read(text, 500, covar=made.covar(stated)).fit.numbers[1:, -2:, 0, 0, 0]
        assert np.corrcoef(np.log(recruits.T))[0, 1] == pytest.approx(stated, abs=0.1)
    for covar in (made.covar()[:900], made.covar().replace("(R0) _ 0.1", "(R0) _ 0.2")):
        assert any("is not used" in warning for warning in read(draws=2, covar=covar).warnings)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 # SR_F", "8 # SR_F", r"the Shepherd curve \(stock-recruit function 8\)"),
        ("3 # SR_F", "12 # SR_F", r"an unknown curve \(stock-recruit function 12\)"),
        ("5 SR_autocorr", "5 Herm_Infl_age", "hermaphroditism"),
        ("3 3 1 2 2 0 1 0 survey", "3 4 1 2 2 0 1 0 seals", r"predator as a fleet \(seals\)"),
        ("Durations: 0.25 0.75", "Durations: 0.25", "seasons as years"),
        ("#V3.30.20", "#V3.21.20", "version 3.21"),
        ("2002 1 B TIME 0 ", "2002 1 B TIME O ", r"line \d+: NUMBERS_AT_AGE has 'O' where"),
        ("2002 1 B TIME 0 ", "2002 1 B TIME -4 ", r"line \d+: NUMBERS_AT_AGE has -4 for"),
        ("2002 1 B TIME 0 ", "2002 1 B TIME 0 0 ", "has 17 values for 16 columns"),
        ("2002 1 B TIME 0 ", "2020 1 B TIME 0 ", "NUMBERS_AT_AGE lacks rows for 2002"),
        ("\nAGE_SELEX", "\nOTHER", "no table AGE_SELEX.*detailed output"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(read, old, new, message):
    assert old in report()
    with pytest.raises(InputError, match=message):
        read(report().replace(old, new))


def test_a_report_that_is_cut_off_anywhere_says_so(read):
    for end in range(100, len(report()) - 5, len(report()) // 60):
        with pytest.raises(InputError, match=r"cut off"):
            read(report()[:end])


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("1e-06 is_final", "1e-06 is_final", ""),
        ("1e-06 is_final", "3.2 is_final", "gradient is 3.2"),
        ("1e-06 is_final", "-1.#IND is_final", "reports a failure"),
        ("Crash_Pen 0", "Crash_Pen 40", "crash penalty of 40"),
    ],
)
def test_a_run_that_did_not_converge_says_why(read, old, new, why):
    unconverged = read(report().replace(old, new)).unconverged
    assert why in unconverged
    assert bool(why) == bool(unconverged)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", " \r\n ").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").replace(" ", "\t"),
    ],
)
def test_a_report_is_read_however_it_was_saved(read, tmp_path, saved):
    ssb = read().fit.ssb()
    assert_allclose(read(saved(report())).fit.ssb(), ssb, rtol=0)
    assert is_report(tmp_path / "Report.sso")


def test_other_files_of_a_run_are_not_the_report(tmp_path):
    summary = "#V3.30.20.00\nsimple.dat #_DataFile\n"
    for text in (made.covar(), made.compositions(), summary):
        (tmp_path / "other.sso").write_text(text)
        assert not is_report(tmp_path / "other.sso")


def test_real_ssb_and_catch_are_the_sources_in_every_year(real):
    result, answers = real
    fit = result.fit
    plain = np.array([plain_fit.year_of(fit, y, f)[1:] for y, f in enumerate(fit.f[0])])
    assert_allclose(plain[:, 1], result.stated["ssb"].values, rtol=1e-5)
    assert_allclose(plain[:, 0], result.stated["predicted_catch"].values, rtol=1e-3)
    assert plain[-1, 1] == pytest.approx(answer(answers, f"SSB_{fit.years[-1]}"), rel=1e-5)
    assert not result.warnings  # so nothing was scaled to make them agree


def test_real_msy_and_forecast_follow_from_the_fit_alone(real):
    fit, answers = real[0].fit, real[1]
    labels = (("Dead_Catch_MSY", "TotYield_MSY"), ("SSB_MSY",), ("SSB_unfished", "SSB_Unfished"))
    stated = [answer(answers, *label) for label in labels]
    assert_allclose(plain_fit.msy(fit), stated, rtol=1e-3)
    assert [fit.reference_points[name] for name in ("msy", "ssb_msy", "ssb_unfished")] == stated
    catch = answer(answers, f"ForeCatch_{fit.years.stop}")
    assert plain_fit.forecast_catch(fit) == pytest.approx(catch, rel=1e-4)


def test_real_draws_have_the_sources_spread_in_the_last_ssb(real):
    fit, answers = real[0].fit, real[1]
    ssb, label = fit.ssb()[1:, -1], f"SSB_{fit.years[-1]}"
    error = 3 / np.sqrt(2 * len(ssb))  # three standard errors of an SD
    assert ssb.std() == pytest.approx(answer(answers, label, column="sd"), rel=error)


def test_real_indices_are_predicted_as_the_source_predicts_them(real):
    result = real[0]
    for series in result.fit.data.surveys:
        theirs = next(one.predicted for one in result.fitted if one.series == series.name)
        gaps = predicted_index(result.fit, series) / theirs - 1
        # Two anglerfish surveys meet fish of other sizes than the report's mid-season ones.
        is_noted = any(f"predictions of {series.name}" in note for note in result.notes)
        assert is_noted == (series.name in ("FR-IE-IBTS", "IE_MONKSURVEY"))
        assert np.nanmax(abs(gaps)) < (0.04 if is_noted else 1e-4)


def test_only_the_real_run_with_a_large_gradient_is_unconverged(real):
    assert bool(real[0].unconverged) == (len(real[0].fit.areas) == 2)


def test_real_discards_are_recovered_without_their_table(public_data, read):
    whole = imported(public_data / "ss3-hake-seasons").fit.pick([0])
    fit = read(text_of(public_data, "hake-seasons").replace("DISCARD_AT_AGE", "OTHER")).fit
    assert_allclose(fit.landings(), whole.landings(), rtol=2e-3)
    assert_allclose(fit.f, whole.f, atol=1e-4)


def test_shares_of_f_come_from_the_forecast_report_or_are_warned_of(public_data, read):
    folder = public_data / "ss3-cod-two-areas"
    text = re.sub(r"(?m)^ ?F \d+ 1943 .*\n", "", text_of(public_data, "cod-two-areas"))
    assert any("Forecast-report.sso" in warning for warning in read(text).warnings)
    result = read(text, **{"Forecast-report": (folder / "Forecast-report.sso").read_bytes()})
    assert not result.warnings
    assert_allclose(result.fit.benchmark.f, imported(folder).fit.benchmark.f, rtol=1e-4)


def test_the_definitions_of_the_first_versions_of_3_30(read):
    rows = """fleet_names:  trawl line survey
#_rows are fleets; columns are: fleet_type, timing, area, units, catch_mult, survey_units survey_error
 1 0.5 1 1 0 1 0 # Fleet:_1_ trawl
 1 0.5 2 2 0 1 0 # Fleet:_2_ line
 3 0.5 2 2 0 1 0 # Fleet:_3_ survey
"""  # noqa: E501
    fit = read(re.sub(r"(?s)Fleet fleet_type.*?0 survey\n", rows, report())).fit
    assert (fit.fleets, fit.fleet_areas) == (("trawl", "line"), (0, 1))
    assert [one.unit for one in fit.data.fleets + fit.data.surveys] == [
        "weight",
        "numbers",
        "weight",
    ]


def test_an_index_of_ssb_is_known_by_its_values(read):
    truth, text = made.simulate(), report()
    for year in made.YEARS[1:]:
        seen = made.line(made.index(truth, year))
        text = text.replace(f" 2 7 {seen} ", f" 2 7 {truth.ssb[year].sum()} ")
    fit = read(text).fit
    assert fit.data.surveys[0].spawning
    assert fit.series["survey"].area is None


@pytest.mark.parametrize(
    ("name", "columns", "keys"),
    [("Natural_Mortality_Bmark", "", ""), ("Natural_Mortality", "Yr Era", "1998 BENCH  TIME")],
)
def test_the_benchmark_has_its_own_m(read, name, columns, keys):
    rows = [name, made.line("Bio_Pattern Sex Settlement Seas", columns, made.AGES)]
    rows += [made.line(1, u, 1, s, keys, np.full(6, u / 10)) for u in (1, 2) for s in (1, 2)]
    text = report().replace("SSB_Virgin", "Bratio_2001 inf 0\nDead_Catch_MSY 90 0\nSSB_Virgin")
    m = read(text + "\n".join([*rows, "", "#", ""])).fit.benchmark.natural_mortality
    assert_allclose(m, np.outer([0.1, 0.2], [0.75, 1, 1, 1, 1, 1]))


def test_fish_that_settle_within_a_season_are_counted_from_its_start(read):
    text = re.sub(r"(?m)^(\d 1 1 \d) 0 (0\.[13]5)$", r"\1 0.2 \2", report())
    more = np.exp(0.2 * made.mortality(2006)[:, 0]).mean()
    assert read(text).fit.recruitment.keys["unfished"] == pytest.approx(made.R0 * more, rel=1e-5)
