from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.management import recent
from mse.management.forecast import Forecast, Target
from mse.results.assessed import read_fit
from tests.support import plain_fit, ss3_files

HEADER = "Age,N,M,Mat,PF,PM,SWt,Sel,CWt\n"
TABLE = "".join(
    f"{year}\n{HEADER}1,500,0.4,0,0,0,0.1,0.1,0.1\n2,{older},0.2,1,0,0,2,0.3,3\n\n"
    for year, older in ((2024, 300), (2025, "-"), (2026, "-"))
)


def forecast(tmp_path, text=TABLE, **options):
    (tmp_path / "input.csv").write_text(text)
    return mse.forecast(tmp_path / "input.csv", **{"mean_f_ages": "2", **options})


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "Herring\n" + TABLE.replace("\n2,", "\n2+,") + "Units are thousands and kg\n",
        TABLE.replace(",", ";").replace(".", ","),
        f"Year,{HEADER}"
        + "".join(
            f"{y},1,500,0.4,0,0,0,0.1,0.1,0.1\n{y},2,{n},0.2,1,0,0,2,0.3,3\n"
            for y, n in ((2024, 300), (2025, ""), (2026, ""))
        ),
    ],
)
def test_a_table_by_hand(tmp_path, text):
    row = forecast(tmp_path, text, f=0.6)["catch-options"].iloc[0]
    adults = 800 * np.exp(-0.5)
    catch = 500 * 0.1 * (1 - np.exp(-0.6)) / 3 + adults * 3 * 0.75 * (1 - np.exp(-0.8))
    later = 500 * np.exp(-0.6) + adults * np.exp(-0.8)
    assert list(row[["f", "catch", "ssb", "next_ssb"]]) == pytest.approx(
        [0.6, catch, 2 * adults, 2 * later]
    )


def test_an_option_out_of_reach_is_marked(tmp_path):
    found = forecast(
        tmp_path, catch=[100, 1e6], ssb=500, next_ssb=1e6, out=tmp_path / "out", page=False
    )
    table = pd.read_csv(tmp_path / "out/tables/catch-options.csv")
    assert list(table["attainable"]) == [True, False, False, False]
    assert table[["f", "catch", "ssb", "next_ssb"]][1:].isna().all(axis=None)
    assert "--next-ssb" in table["remark"][2]
    assert len(found.warnings) == 3
    assert not forecast(tmp_path, catch=1e6)["catch-options"]["attainable"].any()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE, {"intermediate_catch": 1e6}, "can give only"),
        (TABLE, {"stochastic": True}, "is for the folder of a fit"),
        (TABLE, {"mean_f_ages": "2-5"}, "Choose ages from 1 to 2"),
        (TABLE.replace("2026", "2027"), {}, "three in a row"),
        (TABLE.replace("2025\n", ""), {}, "three in a row"),
        (TABLE.replace("2,300", "2,-"), {}, "line 4: n is missing"),
        (TABLE.replace("CWt", "CWt,DSel"), {}, "unknown column 'dsel'"),
        (TABLE.replace("PF,", ""), {}, "no header with PF"),
        (TABLE.removeprefix("2024\n"), {}, "line 2 has no year"),
    ],
)
def test_bad_input(tmp_path, text, options, message):
    with pytest.raises(mse.InputError, match=message):
        forecast(tmp_path, text, **options)


def test_a_fit_with_sexes_areas_seasons_and_discards(tmp_path):
    (tmp_path / "Report.sso").write_text(ss3_files.report())
    mse.import_fit(tmp_path / "Report.sso", out=tmp_path / "fit", draws=0, page=False)
    fit = read_fit(tmp_path / "fit")
    last, best = np.array([len(fit.years) - 1]), np.zeros(1, np.int64)
    outlook = recent.outlook_of(fit, last, last, np.ones((1, 3)), best)
    (run := Forecast(outlook)).fish(0, Target())
    moved_on = replace(fit, numbers=np.roll(fit.numbers, -1, axis=1))
    fish, catch, ssb = plain_fit.year_of(moved_on, last[0], fit.f[0, -1])
    assert (run.catch(0)[0], run.ssb(0)[0]) == pytest.approx((catch, ssb), rel=1e-9)
    assert run.numbers(1)[0, 1:] == pytest.approx(fish.sum(axis=(0, 1))[1:], rel=1e-9)

    found = mse.forecast(tmp_path / "fit", f=0.2, catch=catch / 2)
    table = found["catch-options"]
    assert (table["f"][0], table["catch"][1]) == pytest.approx((0.2, catch / 2))
    assert list(table["landings"] + table["discards"]) == pytest.approx(list(table["catch"]))


def test_the_herring_tables(public_data):
    def check(sea, ages, rows, kind, **options):
        folder = public_data / f"forecast-herring-{sea}-sea"
        answers = pd.read_csv(folder / "summary.csv").iloc[rows]
        expected = answers.iloc[:, 4:].to_numpy()
        options[kind] = list(expected[:, ["f", "catch", "ssb"].index(kind)])
        first = answers.iloc[0, 2]
        found = mse.forecast(
            folder / "input.csv", mean_f_ages=ages, intermediate_catch=first, **options
        )
        table = found["catch-options"][["f", "catch", "ssb", "next_ssb"]]
        np.testing.assert_allclose(table, expected, rtol=1e-9)

    check("celtic", "2-5", slice(6), "catch", next_f="status-quo")
    check("celtic", "2-5", slice(6, 15), "f", next_f="status-quo")
    check("irish", "4-6", [0, 1, 5, 6, 7], "f")
    check("irish", "4-6", [2, 3, 4, 10], "catch", next_f="status-quo")
    check("irish", "4-6", [8, 9], "ssb", next_f="status-quo")


def test_the_cod(public_data, tmp_path):
    folder = public_data / "sam-cod-north-sea-2018"
    mse.import_fit(folder / "model.RData", out=tmp_path, draws=1000, page=False)
    answers = pd.read_csv(folder / "answer_forecast.csv")
    years = {"biology_years": "2015-2018", "recruitment_years": "1998-2018"}
    names = {"catch": "catch_median", "ssb": "ssb_median", "recruits": "rec_median"}
    for exact, expected in answers.groupby("deterministic"):
        found = mse.forecast(tmp_path, f=[0, 0.31, 0.38], stochastic=not exact, **years)
        later = (expected["year"] > 2018).to_numpy()
        ours, theirs = found["by-year"][list(names)][later], expected[list(names.values())][later]
        np.testing.assert_allclose(ours, theirs, **{"atol": 0.5} if exact else {"rtol": 0.02})
        assert not exact or "48,795" in found.notes[0]
