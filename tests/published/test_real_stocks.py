"""Other people's assessments of real stocks.

Where a test reads a row of docs/published.md, our figures in it are regression values: they hold
the manual to the code, and only the other program's figures are independent.
"""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.biomass.delay import Course, Growth, next_biomass
from tests.support.manual import as_printed, row

HELD_OUT = {
    "North Sea herring": "sam-herring-north-sea",
    "Southern New England yellowtail": "sam-yellowtail-snema",
    "Gulf of Maine cod": "sam-cod-gulf-of-maine",
    "Coastal cod": "sam-cod-coastal",
    "North-East Arctic haddock": "sam-haddock-arctic",
}


def values(outcome):
    return outcome["fit"].set_index("name")["value"]


def ssb_of(outcome):
    return outcome["by-year"].set_index("year")["ssb"]


def test_noaas_adapt_and_a_study_of_it(public_data, tmp_path):
    path = public_data / "yellowtail-ccgom" / "CCGOMYT_VPA.dat"
    found = mse.assess("adapt", path, out=tmp_path / "fit", page=False)
    last = found["by-year"].iloc[-1]
    ours = last["ssb"], last["mean_f"], *values(found)[["objective", "observations"]]
    assert ours == pytest.approx((3160.26, 0.1305, 638.293, 649), rel=5e-4)
    assert list(ours[:3]) == row("`adapt`")[:3]
    survivors = found["at-age"].query("year == 2017 and 2 <= age <= 5")["numbers"].tolist()
    assert survivors == pytest.approx([13193.57, 7779.735, 4120.591, 1677.846], rel=1e-4)
    scenario = mse.condition(tmp_path / "fit", tmp_path / "my.toml", years=3, draws=5, page=False)
    study = mse.run(scenario, out=tmp_path / "run", iterations=2, jobs=1, page=False)
    assert study["metrics"]["mean"].notna().all() and not study["fits"]["failed"].any()


def test_an_adapt_setting_that_cannot_be_followed_stops_the_fit(public_data, tmp_path):
    text = (public_data / "yellowtail-ccgom" / "CCGOMYT_VPA.dat").read_text()
    (path := tmp_path / "stock.dat").write_text(text.replace("OPTIONS\n1  0", "OPTIONS\n1  2"))
    with pytest.raises(mse.InputError, match="OPTIONS"):
        mse.assess("adapt", path)
    assert "not followed" in mse.assess("adapt", path, accept_unsupported=True).warnings[0]


def test_haddons_abalone(public_data):
    fit = values(mse.assess("production", public_data / "abalone-production" / "abdat.csv"))
    expected = {"r": 0.38948, "K": 9128.5, "first_biomass": 3385.0, "sigma": 0.04316}
    assert fit[list(expected)].to_dict() == pytest.approx(expected, rel=5e-4)
    assert fit["objective"] == pytest.approx(-41.37511, abs=1e-5)
    assert fit[["r", "K", "objective"]].tolist() == row("`production`")[:3]


def test_frasyrs_cohort_analysis(public_data):
    folder = public_data / "pope-vpa"
    found = mse.assess(
        "pope", folder, natural_mortality=0.5, oldest_f_rule="plus-group", last_recruits=585
    )
    theirs = {
        n: pd.read_csv(folder / f"{n}_pma_check.csv", index_col=0).to_numpy().T
        for n in ("naa", "faa", "ssb")
    }
    at_age = found["at-age"].query("year <= 2011")
    np.testing.assert_allclose(at_age["numbers"], theirs["naa"].ravel(), rtol=5e-7)
    np.testing.assert_allclose(at_age["f"], theirs["faa"].ravel(), rtol=5e-7)
    np.testing.assert_allclose(found["by-year"]["ssb"], theirs["ssb"].sum(axis=1), rtol=1e-6)


def test_the_pacific_cod_recursion(public_data):
    words = (public_data / "pacific-cod-delay-difference" / "iscam.rep").read_text().split()

    def series(name, count):
        return np.array(words[words.index(name) + 1 :][:count], dtype=float)

    biomass, recruits, f = series("sbt", 65), np.r_[0, 0, series("rt", 63)], series("ft", 65)
    ones, growth = np.ones(65), Growth(0.9366, 0.6214, (0.6214 - 0.8181) / 0.9366)
    course = Course(biomass.copy(), recruits, f, ones, 0.306306 * ones, ones, ones)
    for t in range(3, 65):
        course.biomass[t] = next_biomass(t, growth, course)
    np.testing.assert_allclose(course.biomass, biomass, rtol=1e-4)


def test_sca_gives_asaps_spawning_biomass_in_every_year(public_data):
    folder = public_data / "yellowtail-ccgom" / "ASAP"
    found = mse.assess("sca", folder / "ASAP_CCGOMYT_.dat", draws=0)
    ours, theirs = found["by-year"], pd.read_csv(folder / "tab1.csv")
    assert ours["year"].tolist() == theirs["Year"].tolist() and not found.warnings
    np.testing.assert_allclose(ours["ssb"], theirs["SSB"], rtol=1e-3)


@pytest.mark.parametrize("stock", HELD_OUT)
def test_sca_beside_sam_on_stocks_that_had_no_part_in_its_defaults(public_data, stock):
    found = mse.assess("sca", public_data / HELD_OUT[stock], draws=0)
    ours = ssb_of(found).dropna()
    sam = pd.read_csv(public_data / HELD_OUT[stock] / "answer_summary.csv", index_col="year")
    sam = sam.loc[ours.index]
    ratio, within = ours / sam["ssb"], ours.between(sam["ssb_low"], sam["ssb_high"])
    gaps = [100 * (ratio - 1).abs().median(), ratio.min(), ratio.max(), ratio.iloc[-1]]
    assert [len(ratio), within.sum(), *gaps, len(found.warnings)] == row(stock, "no part in that")


def test_sca_on_the_cod_that_its_defaults_were_chosen_on(public_data):
    folder, years = public_data / "cod-north-sea", [1965, 1985, 2005, 2015]
    ours = ssb_of(mse.assess("sca", folder, draws=0))
    sam = pd.read_csv(folder / "summary.csv", index_col=0)["SSB"]
    assert sam[years].tolist() == row("ICES 2016")
    assert ours[years].tolist() == row("`sca`", "| North Sea cod")
    found = [np.log(ours).corr(np.log(sam)), (ours / sam).min(), (ours / sam).max()]
    assert found == as_printed("0.97, 0.60 to 1.29")


def test_sca_on_the_yellowtail_that_its_defaults_were_chosen_on(public_data):
    folder, years = public_data / "yellowtail-ccgom", [1985, 1995, 2005, 2016]
    ours = ssb_of(mse.assess("sca", folder / "index.low", draws=0))
    assert ours[years].tolist() == row("`sca` on the Lowestoft files")
    for name, run in {"ASAP": "ASAP", "SAM": "SAM", "a4a": "a4asca_constantFSelectivity"}.items():
        theirs = pd.read_csv(folder / run / "tab1.csv", index_col=0).rename(columns=str.strip)[
            "SSB"
        ]
        assert theirs[years].tolist() == row(name, "| Yellowtail flounder")


def test_sca_agrees_with_a_vpa_where_that_has_converged(public_data):
    """The first year has old cohorts with no catch, which must not be of any size.

    Both fits are ours, so this checks only that they agree.
    """
    folder = public_data / "haddock-north-sea"
    fits = mse.assess("sca", folder, draws=20), mse.assess("vpa", folder, terminal_f=0.3)
    ours, vpa = (ssb_of(fit).loc[:1995] for fit in fits)
    assert (ours / vpa).quantile([0, 0.5, 1]).tolist() == as_printed("0.58 0.92 1.42")  # regression


def test_years_with_no_catch_at_age_are_missing_not_zero(public_data):
    folder = public_data / "herring-north-sea"
    found = mse.assess("sca", folder, draws=20)
    ours = found["by-year"].set_index("year").loc[1978:1979]
    sam = pd.read_csv(public_data / "sam-herring-north-sea/answer_summary.csv", index_col="year")
    # These are among the years in which the two models differ most.
    assert (ours["ssb"] / sam.loc[1978:1979, "ssb"]).between(0.5, 2).all()
    assert (ours["mean_f"] > 0).all() and "missing in 1978-1979" in " ".join(found.notes)
    with pytest.raises(mse.InputError, match="1978-1979"):
        mse.assess("vpa", folder)


@pytest.mark.parametrize(
    ("method", "options"), [("adapt", {"bootstrap": 0}), ("vpa", {"terminal_f": 0.4})]
)
def test_sparse_old_ages_do_not_swell_the_cod(public_data, method, options):
    folder = public_data / "cod-north-sea"
    ours = mse.assess(method, folder, years="1963-2013", **options)["by-year"].set_index("year")[
        "ssb"
    ]
    ratio = (ours / pd.read_csv(folder / "summary.csv", index_col=0)["SSB"]).dropna()
    assert len(ratio) >= 50 and ratio.between(0.5, 1.5).all()


def test_the_conditioned_cod_starts_where_its_assessment_ends(public_data, tmp_path):
    fit = mse.assess(
        "sca", public_data / "cod-north-sea", out=tmp_path / "fit", page=False, draws=20
    )
    path = mse.condition(tmp_path / "fit", tmp_path / "my.toml", draws=0, years=1, page=False)
    mse.run(path, out=tmp_path / "run", iterations=1, jobs=1, only="recent-catch", page=False)
    ssb = mse.read(tmp_path / "run", "ssb")["ssb"].item()
    assert ssb == pytest.approx(fit["by-year"]["ssb"].iloc[-1], rel=1e-5)
