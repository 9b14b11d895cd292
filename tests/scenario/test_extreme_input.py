"""Inputs that once gave a traceback, an overflow or an unclear message."""

import numpy as np
import pytest

import mse
from mse.api.studies import load_plan
from mse.core.noise import varied_rates
from mse.scenario.keys import parse_change
from tests.support import rmis_files
from tests.support.salmon import edit, load
from tests.support.stock import TOML
from tests.support.stock_files import CATCH, ages_across, write

DIGITS = "9" * 5000


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (f"operating.weight={10**400}", "operating.weight = 1.* too large"),
        ("operating.weight=1e300", r"operating.weight.*it should be below 1e\+30"),
        ("procedures.it.rule.f=1e300", r"rule.f = 1e\+300: it should be below 1e\+30"),
        ("procedures.it.rule.f=5e-324", "it should be 0, or above 1e-30"),
        (f"observation.survey_interval={2**63}", "too large for a whole number"),
        ("operating.natural_mortality=1e-20", "must be at least 1e-12"),
        ("operating.recruitment.covariate={ values = 1, slope = 1, sd = 1e6 }", "their units"),
        ("operating.weight={ 99999 = 1 }", "its keys must be years"),
        ("operating.quota.implementation_sd=1e6", "less than or equal to 5"),
        ("operating.recruitment.known_sd=1e6", "less than or equal to 5"),
        ('operating.draws.weight={ distribution = "lognormal", sd = 1e6 }', "must not exceed 5"),
        ("operating.weight_units=''", "it needs a name, on one line"),
        pytest.param(f"seed={DIGITS}", r"seed = '9+\.\.\.9+': ", id="long value"),
        pytest.param("seed=" + "[" * 5000, r"seed = '\[+", id="brackets"),
        pytest.param(f"procedures.{DIGITS}.name=x", "the list has no entry", id="long position"),
    ],
)
def test_settings(cod, setting, message):
    with pytest.raises(mse.InputError, match=message) as refusal:
        load_plan(cod, dict([parse_change(setting)]))
    assert len(str(refusal.value)) < 1000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        pytest.param(f"seed = {DIGITS}", "is not valid TOML", id="long"),
        pytest.param("seed = " + "[" * 5000, "is not valid TOML", id="brackets"),
        pytest.param("a." * 2000 + "a = 1", "more than 30 deep", id="dots"),
        ("seed = 1 2", "The line is: seed = 1 2"),
    ],
)
def test_toml(cod, line, message):
    cod.write_text(line + TOML)
    with pytest.raises(mse.InputError, match=message):
        load_plan(cod, None)


def test_a_scenario_copied_from_a_web_page(cod):
    plain = load(cod).resolved
    cod.write_text("```toml\n" + TOML.replace(" = ", "\u00a0=\u00a0") + "```\n", "utf-8")
    assert load(cod).resolved == plain


def test_accents_match_however_each_file_stores_them(small):
    for name, spelling in {"small.toml": "e\u0301", "rates.csv": "\u00e9"}.items():
        edit(small.with_name(name), "north", spelling)
    edit(small.with_name("distribution.csv"), "north", "\u00e9")
    assert load(small).model.inputs.fisheries == ("\u00e9", "south")


@pytest.mark.parametrize(
    ("method", "table", "message"),
    [
        (
            "chapman",
            "marked,examined,recaptured\n1e300,9,2",
            "line 2: marked is '1e300'.*too large",
        ),
        ("survey-index", "year,haul,hours,count\n2001,1,1,4\n9999,1,1,4", "a mistyped year"),
        ("survey-index", "year,haul,hours,count\n1,1,1e-29,4\n1,2,1,4\n1,3,1,5", "mistyped effort"),
    ],
)
def test_tables(tmp_path, method, table, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess(method, write(tmp_path, t__csv=table) / "t.csv")


def test_a_rate_that_hardly_varies_is_its_mean():
    assert varied_rates(np.random.default_rng(1), 0.3, 1e-29, (50,)) == pytest.approx(0.3)


def test_too_long_a_name_of_a_file(tmp_path):
    write(rmis_files.write_small(tmp_path), mse__toml=f'map = "{"x" * 300}"')
    with pytest.raises(mse.InputError, match="File name too long"):
        mse.assess("cohort", tmp_path)


def test_the_tail_of_a_curve_is_zero(cod):
    found = load(cod, {"operating.maturity": [1e-300, 0.3, 1, 1, 1, 1]}).resolved
    assert found["operating"]["maturity"][:2] == [0, 0.3]


def test_a_vanishing_number_is_zero(tmp_path):
    table = "area,marked,examined,recaptured\nN,100,50,10\nS,1e-300,1e-300,1e-300"
    found = mse.assess("petersen", write(tmp_path, t__csv=table) / "t.csv")["by-area"]
    assert found["size"][0] == 500 and found["size"].isna()[1]


def test_a_bad_option_names_the_settings_file_only_if_it_is_there(tmp_path):
    write(tmp_path, catch__csv=ages_across(CATCH), mse__toml="[vpa]\nterminal_f = -1")
    with pytest.raises(mse.InputError, match=r"mse\.toml: terminal_f = -1"):
        mse.assess("vpa", tmp_path)
    with pytest.raises(mse.InputError, match=r"^terminal_f = -2"):
        mse.assess("vpa", tmp_path, terminal_f=-2)
