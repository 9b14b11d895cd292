"""`mse import`, on one stock that R laid out as each program would, and on real fits."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.readers.fits.r_text import read_r_text
from mse.readers.stock.asap_fields import parse_asap
from mse.readers.stock.asap_settings import sca_settings
from mse.results.assessed import read_fit
from mse.scenario.catalogue import Catalogue

FILES = Path(__file__).parent / "files"
EXPECTED = pd.read_csv(FILES / "expected.csv")
OURS = {"ssb": "ssb", "recruits": "recruits", "mean_f": "mean_f", "catch": "predicted_catch"}


@pytest.fixture
def stored(tmp_path):
    """The outcome, and the fitted stock as conditioning reads it."""

    def run(path, name=None, **options):
        options |= {"object": name} if name else {}
        out = tmp_path / "out"
        outcome = mse.import_fit(FILES / path, out=out, page=False, overwrite=True, **options)
        return outcome, read_fit(out)

    return run


def warned(outcome, text):
    return any(text in warning for warning in outcome.warnings)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(("sam.RData", name) for name in ("one", "two", "smoothed")),
        *(("wham.RData", name) for name in ("old", "new")),
        *(("flr.RData", n) for n in ("plain", "grams", "iterations", "areas", "seasons", "rates")),
        ("asap.rdat", None),
    ],
)
def test_each_layout_gives_the_same_stock(file, name):
    outcome = mse.import_fit(FILES / file, draws=3, **({"object": name} if name else {}))
    for column, ours in OURS.items():
        scale = 1000 if (name, column) == ("grams", "recruits") else 1
        assert_allclose(outcome["by-year"][ours] * scale, EXPECTED[column], rtol=1e-9)
    assert not warned(outcome, "The imported SSB")
    # The data are exact, so the timing, ages, weights and catchability must all be right.
    assert outcome["residuals"]["residual"].abs().max() < 1e-6


def test_sam_brings_its_errors_its_curve_and_its_settings(stored):
    outcome, fit = stored("sam.RData", "one", draws=1000)
    assert_allclose(
        np.cov(np.log(fit.numbers[1:, -2, 0, 0, :2]).T), [[0.04, 0.02], [0.02, 0.04]], rtol=0.2
    )
    assert_allclose(np.log(fit.numbers[1:, 2, 0, 0]).std(axis=0), 0.1, rtol=0.1)
    assert_allclose(np.log(fit.ssb()[1:, :-1]).std(axis=0), 0.1, rtol=0.1)
    assert_allclose(fit.survival_sd[0], [0, *[np.exp(-2)] * 3])
    assert_allclose(fit.series["Q3 IBTS"].sd[0, :2], np.exp(-1.5))
    assert_allclose(fit.series["Q3 IBTS"].catchability[0, 0, 0], [0.01, 0.02, 0.02, 0.02])
    keys = fit.recruitment.keys
    assert (keys["model"], keys["lag"], keys["bias_correction"]) == ("beverton-holt", 1, False)
    assert_allclose([keys[k][0] for k in ("alpha", "beta", "sd")], np.exp([1, -6, -1]))
    assert fit.assessment["name"] == "sam"
    assert fit.assessment["survey_plus_ages"] == {"Q3 IBTS": 2}
    by_year = outcome["by-year"]
    assert_allclose(by_year["ssb_upper"] / by_year["ssb"], np.exp(0.16449), rtol=1e-4)
    young = fit.catch_at_age()[0, :, 0, 0, 0, 0] * fit.weight[0, :-1, 0, 0]
    assert_allclose(by_year["discards"], 0.5 * 0.8 * young)
    assert_allclose(by_year["landings"] + by_year["discards"], EXPECTED["catch"])


def test_a_fit_that_failed_or_that_differs_from_its_source_is_imported_with_a_warning(stored):
    outcome, fit = stored("sam.RData", "failed", draws=0)
    assert "did not converge" in outcome.warnings[0] and "gradient is 3" in fit.warnings[0]
    assert dict(outcome["fit"].values)["converged"] == 0
    outcome, _ = stored("sam.RData", "wrong", draws=0)
    assert warned(outcome, "SSB differs from the source's by up to 0.20%, in 2003.")
    outcome, fit = stored("sam.RData", "shepherd", draws=0, accept_unsupported=True)
    assert warned(outcome, "stockRecruitmentModelCode 66") and fit.recruitment is None


@pytest.mark.parametrize("name", ["old", "new", "errors"])
def test_wham_draws_each_value_with_its_own_error(stored, name):
    _, fit = stored("wham.RData", name, draws=500)
    by_year = np.log(fit.numbers[1:, :-1, 0, 0]).std(axis=0).mean(axis=1)
    assert_allclose(by_year, 0.01 * np.arange(1, 9), rtol=0.12)
    assert_allclose(np.log(fit.f[1:]).std(axis=0).mean(axis=(0, 1, 3, 4)), [0.2, 0.3], rtol=0.1)
    assert_allclose(fit.survival_sd, [[0, 0.1, 0.1, 0.1]])
    assert fit.recruitment.keys["sd"] == pytest.approx(0.2)
    assert fit.reference_points == {"msy": pytest.approx(8)}
    assert list(fit.assessment["stated"]["fleet 1"]["curves"]) == ["2001", "2005"]


def test_asap_keeps_its_releases_its_blocks_and_its_curve(stored, tmp_path):
    outcome, fit = stored("asap.rdat")
    source = read_r_text(FILES / "asap.rdat")
    assert_allclose(fit.landings()[0].T, source["catch.pred"].array())
    assert_allclose(0.8 * fit.discards()[0].T, source["discard.pred"].array())
    stated = fit.assessment["stated"]
    assert list(stated["fleet 1"]["curves"]) == ["2001", "2005"]
    assert stated["index 2"]["curves"]["2001"]["form"] == "logistic"
    assert_allclose([fit.recruitment.keys[k] for k in ("alpha", "beta")], [3, 1 / 500])
    assert dict(outcome["fit"].values)["ssb_unfished"] == 9000
    shutil.copy(FILES / "asap.rdat", tmp_path)
    (tmp_path / "asap3.par").write_text(
        "# Number of parameters = 9  Objective function value = 99.5000  "
        "Maximum gradient component = 12.0\n"
    )
    assert warned(mse.import_fit(tmp_path), "did not converge: its largest gradient is 12")


def test_an_flstock_keeps_its_iterations_its_sexes_and_its_indices(stored, tmp_path):
    outcome, fit = stored("flr.RData", "iterations")
    assert_allclose(fit.ssb()[:, 0] / EXPECTED["ssb"][0], [1, 0.5, 1, 3])
    assert_allclose(fit.series["Q3"].catchability[:, 0, 0, 0], [0.01, 0.02, 0.01, 0.01 / 3])
    assert warned(outcome, "have gaps, and are left out: 3")
    for name in ("sexes", "unlike"):
        outcome, fit = stored("flr.RData", name)
        assert_allclose(outcome["by-year"]["ssb"], EXPECTED["ssb"])
        assert fit.units == (("F", "M") if name == "sexes" else ("all",))
    assert stored("flr.RData", "grams")[1].data.conventions.weight_units == "t"
    (folder := tmp_path / "both").mkdir()
    for file in ("stock.rds", "indices.rds"):
        shutil.copy(FILES / file, folder)
    assert [survey.name for survey in stored(folder)[1].data.surveys] == ["Q3", "Echo"]
    assert not stored(folder / "stock.rds")[1].data.surveys


def test_tables_give_back_the_fit_that_they_were_written_from(stored, tmp_path):
    _, fit = stored("sam.RData", "two", draws=0)
    (folder := tmp_path / "tables").mkdir()
    year, age = (axis.ravel() for axis in np.meshgrid(fit.years, range(1, 5), indexing="ij"))
    keys = {"year": year, "age": age}
    arrays = {"stock.n": fit.numbers, "m": fit.natural_mortality, "mat": fit.maturity}
    arrays |= {"stock.wt": fit.weight, "catch.wt": fit.weight}
    stock = pd.DataFrame(keys | {name: v[0, :-1].ravel() for name, v in arrays.items()})
    weight = {"catch.wt": stock.pop("catch.wt")}
    stock.assign(**{"harvest.spwn": 0.25, "m.spwn": 0.25}).to_csv(folder / "stock.csv", index=False)
    pd.concat(
        pd.DataFrame(keys | weight | {"fleet": name, "harvest": fit.f[0, :, 0, n].ravel()})
        for n, name in enumerate(fit.fleets)
    ).to_csv(folder / "fleets.csv", index=False)
    EXPECTED.to_csv(folder / "by-year.csv", index=False)
    (folder / "fit.csv").write_text("name,value\nminfbar,2\nmaxfbar,3\nmsy,700\n")
    (folder / "surveys.csv").write_text(
        "survey,year,age,index,timing\nA,2001,1,10,0\nA,2002,1,14,0\nB,2001,,5,0.5\n"
    )
    outcome, again = stored(folder)
    assert len(check := outcome["source-check"]) == 32 and check["gap"].abs().max() < 1e-9
    assert (again.fleets, again.reference_points) == (fit.fleets, {"msy": 700})
    assert_allclose(again.series["A"].catchability.ravel(), [0.01, 0, 0, 0])
    stock.assign(**{"stock.n": stock["stock.n"][1:]}).to_csv(folder / "stock.csv", index=False)
    assert warned(mse.import_fit(folder), "are left out: 2001.")
    (folder / "fit.csv").write_text("name,value\nmys,700\n")
    with pytest.raises(mse.InputError, match=r"fit.csv, line 2: unknown name 'mys'"):
        mse.import_fit(folder)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("sam.RData", {}, r"several fits: one \(SAM\), two .* --object"),
        ("sam.RData", {"object": "tow"}, "Did you mean 'two'"),
        ("sam.RData", {"object": "shepherd"}, "stockRecruitmentModelCode 66, which mse cannot"),
        ("sam.RData", {"object": "seasonal"}, "fishing by season"),
        ("sam.RData", {"object": "one", "indices": "x"}, "are for an FLStock"),
        ("wham.RData", {"object": "regions"}, "2 regions, which mse cannot follow"),
        ("flr.RData", {"object": "input"}, "no year with numbers at age"),
        ("flr.RData", {"object": "unstated"}, "harvest has the units"),
        ("indices.rds", {}, "holds no fit.* --indices"),
        ("kinds.rds", {}, r"holds no fit, but logical \(plain data\)"),
        ("asap.rdat", {"object": "a"}, "no option 'object'"),
        ("expected.csv", {}, "in no format of fits. One of these is wanted"),
        ("", {}, "several fits: asap.rdat, flr.RData, sam.RData"),
        ("absent", {}, "There is no file or folder"),
    ],
)
def test_what_cannot_be_imported_is_named(file, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.import_fit(FILES / file, **options)


def test_the_command_writes_an_assessments_folder(command, tmp_path):
    words = ("import", FILES / "sam.RData", "--out", tmp_path / "fit", "--object", "one")
    status, printed, _ = command(*words, "--draws", "2")
    assert status == 0 and "gap from the source's own SSB" in printed
    assert "Check against the source" in (tmp_path / "fit" / "report.html").read_text()
    assert len(read_fit(tmp_path / "fit").numbers) == 3
    assert command(*words)[0] == 2
    (tmp_path / "a.dat").write_text("# ASAP VERSION 3.0\n")
    status, _, error = command("import", tmp_path / "a.dat", "--out", tmp_path / "other")
    assert status == 2 and "ASAP's input" in error and not (tmp_path / "other").exists()


@pytest.mark.parametrize(
    ("fit", "answers"),
    [
        ("sam-cod-north-sea-2015/fit.expected.Rdata", "answer_summary.csv"),
        ("sam-cod-north-sea-2018/model.RData", "answer_summary.csv"),
        ("sam-yellowtail-snema/SAMfit.RData", "answer_summary.csv"),
        ("sam-cod-gulf-of-maine/fit.rds", "answer_summary.csv"),
        ("wham-yellowtail/fit.rds", "answers.csv"),
        ("wham-yellowtail/vign_10_mod_1.RData", "answers.csv"),
        ("asap-results/BASE_3.RDAT", "answer_BASE_3.csv"),
        ("asap-results/SNEMAYT_ASAP.RDAT", "answer_SNEMAYT_ASAP.csv"),
        ("flr-stocks/ple4.RData", "answer_ple4.csv"),
        ("flr-stocks/cod_10_iterations.rds", "answer_cod_10_iterations.csv"),
    ],
)
def test_real_fits_give_their_published_ssb_and_recruits(public_data, stored, fit, answers):
    outcome, stock = stored(path := public_data / fit, draws=10)
    answer = pd.read_csv(path.parent / answers).dropna(subset="ssb")
    central = answer.groupby("year")[["ssb", "rec"]].median()
    assert_allclose(outcome["by-year"][["ssb", "recruits"]], central, rtol=1e-5)
    if "iter" in answer:
        assert_allclose(stock.ssb()[1:].ravel(), answer["ssb"], rtol=1e-8)


def test_asaps_results_give_the_settings_of_its_input_file(public_data, stored):
    folder = public_data / "yellowtail-ccgom" / "ASAP"
    ours = stored(folder)[1].assessment
    theirs = {"name": "sca", **sca_settings(parse_asap(folder / "ASAP_CCGOMYT_.dat"))}
    for settings in (ours, theirs):  # the results hold no names
        settings["stated"] = [
            one | {"curves": {str(year): c | {"name": ""} for year, c in one["curves"].items()}}
            for one in settings["stated"].values()
        ]
    assert ours == theirs


@pytest.mark.parametrize(
    ("file", "tolerance"),
    [
        ("sam-cod-north-sea-2018", 1e-4),
        ("asap-results/SNEMAYT_ASAP.RDAT", 0.01),
        ("wham-yellowtail/fit.rds", 0.05),  # a stand-in, with no random effects
    ],
)
def test_the_in_loop_assessment_repeats_the_fit(public_data, stored, file, tolerance):
    _, fit = stored(public_data / file, draws=0)
    keys = dict(fit.assessment)
    method = Catalogue().find("assessment", keys.pop("name")).configure(keys, "").build()
    assert_allclose(method(fit.data).series["ssb"].values, fit.ssb()[0], rtol=tolerance)
