"""This year's advice from small tables of our own, sound and unsound."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support.little_data import lengths, yearly

LIFE = {"linf": 80, "m_over_k": 1.5, "l50": 42, "l95": 50}


def steps(outcome):
    return outcome["advice"].set_index("name")["value"]


def changed(column, year, value):
    table = yearly()
    table.loc[table["year"].isin(np.ravel(year)), column] = value
    return table


def spr(table, **options):
    return mse.assess("lbspr", table, **LIFE | options)["by-year"]["spr"].iloc[-1]


def test_the_command_shows_each_step(command, tmp_path):
    yearly().to_csv(tmp_path / "data.csv", index=False)
    status, out, err = command("advise", "Islope1", tmp_path / "data.csv", "--previous-advice", 150)
    assert status == 0 and "index_log_slope_2008_2012  -0.05" in out
    assert "For 2013, Islope1 advises a TAC of 147. That is 2.0% less" in out
    assert "These data also allow: AvC" in err and "rfb" not in err


def test_islope_cuts_once():
    opening = steps(mse.advise("Islope1", yearly()))["catch"]
    assert opening == pytest.approx(0.8 * 145 * 0.98)
    second = {"previous_advice": 150, "last_historical_year": 2011}
    assert steps(mse.advise("Islope1", yearly(), **second))["catch"] == pytest.approx(147)


def test_a_gap_keeps_the_years_apart_and_is_warned_of():
    for table in (changed("index", 2010, np.nan), changed("index", 2010, -99), yearly().drop(9)):
        found = mse.advise("Islope1", table, previous_advice=150)
        assert steps(found)["catch"] == pytest.approx(147)
        assert "There is no index in 2010" in found.warnings[0]
    found = mse.advise("2-over-3", changed("index", 2012, np.nan), previous_advice=150)
    assert "The index ends in 2011" in found.warnings[0]


def test_a_zero_counts_in_a_mean_and_is_warned_of():
    found = mse.advise("2-over-3", table := changed("index", 2009, 0), previous_advice=150)
    assert steps(found)["r"] == pytest.approx(
        table["index"][10:].mean() / table["index"][7:10].mean()
    )
    assert "0 in 2009 is taken as a true 0" in found.warnings[0]


@pytest.mark.parametrize(
    ("rule", "table", "options", "message"),
    [
        ("Islope1", changed("index", 2010, 0), {}, "the index is 0 in 2010, and 0 has no log"),
        ("rb", changed("index", 2003, 0), {}, "lowest historical index is 0"),
        ("2-over-3", changed("index", [2008, 2009, 2010], 0), {}, "the earlier index is 0"),
        ("2-over-3", changed("index", [2008, 2009, 2010], None), {}, "no index in 2008-2010"),
        ("Itarget1", yearly().drop(columns="index"), {}, "'Itarget1' needs index"),
        ("Ltarget1", changed("mean_length", 2004, 0), {}, "is 0 in 2004"),
        ("Ltarget1", changed("mean_length", 2004, 480), {}, "480 in 2004. Write all in one unit"),
        ("rfb", yearly(), {"lc": 30}, "needs linf, k"),
        ("rfb", yearly(), {"lc": 3, "linf": 8, "k": 0.1}, "different units"),
        ("rfb", yearly(), {"lc": 300, "linf": 800, "k": 0.1}, "different units"),
        ("rfb", yearly(), {"lc": 300, "linf": 80, "k": 0.1}, "lc is 300"),
        ("rfb", yearly(), {"lc": 3, "linf": 80, "k": 0.1}, "lc is 3, so they seem"),
        ("rfb", yearly(), {"lc": 30, "linf": 44, "k": 0.1}, "not below linf"),
        ("L95target", yearly(), {"l50": 420, "l95": 500}, "different units"),
        ("slotlim", yearly(), {"l50": 90, "linf": 80}, r"l50 \(90\) must be below linf \(80\)"),
        ("DCAC", yearly(), {"natural_mortality": 0.2}, "needs --depletion"),
        ("SPMSY", changed("catch", 2005, None), {"resilience": "low"}, "no catch in 2005"),
        ("ItargetE1", yearly(), {"previous_advice": 150}, "advises an effort"),
        ("AvC", yearly(), {"last_historical_year": 1990}, "from 2001 to 2012"),
        ("AvC", yearly(), {"gain": 2}, "no option 'gain'"),
        ("itarget1", yearly(), {}, "Did you mean 'Itarget1'"),
    ],
)
def test_the_message_names_the_cause(rule, table, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(rule, table, **options)


def test_draws_repeat_and_a_low_percentile_is_cautious():
    def catch(rule, **options):
        return steps(mse.advise(rule, yearly(), **options))["catch"]

    keys = {"natural_mortality": 0.2, "depletion": 0.4}
    exact = 1530 / (12 + 0.6 / (0.4 * 0.8 * 0.2))
    assert catch("DCAC", **keys) == pytest.approx(exact)
    assert catch("DCAC", draws=5000, **keys) == pytest.approx(exact, rel=0.02)
    assert catch("DCAC", draws=5000, percentile=20, **keys) < 0.9 * exact
    found = [catch("SPMSY", resilience="medium", seed=seed) for seed in (1, 1, 2)]
    assert found[0] == found[1] != found[2]


def test_mean_length_gives_a_rule_its_biomass():
    keys = {"linf": 80, "k": 0.14, "lc": 36, "natural_mortality": 0.2, "abundance": "assessed"}
    found = steps(mse.advise("Fratio", yearly(), assessment="mean-length", **keys))
    f = 0.14 * (80 - 45.6) / (45.6 - 36) - 0.2
    assert found["catch"] == pytest.approx(0.2 * 0.8 * 155 / (1 - np.exp(-f)))


def test_every_layout_of_lengths_gives_one_answer():
    table, expected = lengths(), spr(lengths())
    raw = table.loc[table.index.repeat(table["count"]), ["year", "length"]]
    wide = table.pivot_table("count", "length", "year")
    ends = table.assign(length_from=table["length"] - 2, length_to=table["length"] + 2)
    halves = pd.concat([table.assign(count=table["count"] / 2, sex=sex) for sex in "FM"])
    for same in (
        raw,
        raw.assign(count=1, age=3),
        wide,
        {"lengths": wide.T},
        halves,
        ends.drop(columns="length"),
        ends[["year", "length_from", "count"]],
        table.rename(columns={"length": "Length (cm)", "count": "Frequency"}),
    ):
        assert spr(same) == pytest.approx(expected, abs=1e-5)
    spread = raw["length"] + np.random.default_rng(1).uniform(-2, 2, len(raw))
    for measured in (spread, spread.round(1)):
        assert spr(raw.assign(length=measured), class_width=4) == pytest.approx(expected, abs=0.01)
    in_mm = {name: 10 * LIFE[name] for name in ("linf", "l50", "l95")}
    assert spr(table.assign(length=10 * table["length"]), **in_mm) == pytest.approx(
        expected, abs=1e-5
    )


def uneven():
    """Classes from 52 cm are 8 cm wide."""
    table = lengths()
    low = np.where(table["length"] > 52, 52 + (table["length"] - 52) // 8 * 8, table["length"] - 2)
    table = table.assign(length_from=low, length_to=low + np.where(low >= 52, 8, 4))
    return table.groupby(["year", "length_from", "length_to"], as_index=False)["count"].sum()


def test_uneven_classes_with_their_ends():
    assert spr(uneven()) == pytest.approx(spr(lengths()), abs=0.003)


def test_a_few_fish_beyond_the_model_are_warned_of():
    table = pd.concat([lengths(), pd.DataFrame({"year": [2012], "length": 102, "count": 3})])
    assert "longer than 96" in mse.assess("lbspr", table, **LIFE).warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (lengths().eval("length = 10 * length"), {}, "different units, such as mm and cm"),
        (lengths(), {"linf": 800, "l50": 420, "l95": 500}, "different units"),
        (lengths().eval("length = length * (1 + 9 * (year - 2011))"), {}, "in 2012. Write all in"),
        (lengths(), {"linf": 800}, "all three in the unit of the lengths"),
        (lengths(), {"linf": 45}, "of the fish are longer than 54"),
        (lengths(), {"l50": 85, "l95": 90}, "l50 is 85, which is not below linf"),
        (uneven().drop(columns="length_to"), {}, "uneven classes: 52 is followed by 60"),
        (
            uneven().eval("length = (length_from + length_to) / 2")[["year", "length", "count"]],
            {},
            "uneven",
        ),
        (lengths().rename(columns={"count": "antall"}), {}, "no column holds their counts"),
        (pd.concat([lengths(), lengths()]), {}, "again, after line 2"),
        (lengths().drop(columns="year"), {}, "has no column year"),
        (lengths().assign(count=0), {}, "holds no fish"),
        (yearly(), {}, "no length sample"),
    ],
)
def test_unsound_lengths(table, options, message):
    with pytest.raises(mse.InputError, match=message):
        spr(table, **options)


def test_the_list_gives_formula_source_and_needs():
    listed = mse.list("Itarget2")
    summary, defaults = listed["summary"][0], listed.set_index("parameter")["default"]
    assert (
        "target = 2" in summary and "Geromont" in summary and "It needs: index, catch." in summary
    )
    assert defaults["target"] == "2"
