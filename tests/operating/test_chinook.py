import numpy as np
import pytest

from mse import Advice, InputError, Streams
from tests.support.salmon import edit, live, load


def steady(year, world):
    return [12_001, 9_000]


@pytest.mark.parametrize("harvest", ["batched", "fish"])
def test_every_fish_is_accounted_for(small, harvest):
    world, _ = live(load(small, {"operating.harvest": harvest}), steady)
    ledger = world.ledger
    entered = ledger.cohort[0, 0].sum(axis=1) + ledger.recruits.sum(axis=0)
    in_ocean = (ledger.landed + ledger.incidental).sum(axis=(0, 1, 2, 4))
    fates = ledger.terminal_landed + ledger.terminal_incidental + ledger.escapement
    left = in_ocean + (fates + ledger.natural_deaths).sum(axis=(0, 2)) + world.fish.sum(axis=1)
    assert np.array_equal(entered, left)
    assert (ledger.catch.sum(axis=1) == [12_001, 9_000]).all()


def test_seasons_split_the_quota(small):
    catch = live(load(small), steady)[0].record()["catch"]
    assert catch.select(year=2004, fishery="north").values.tolist() == [4800, 7201]
    assert catch.select(year=2005, fishery="north").values.tolist() == [12_001, 0]


@pytest.mark.parametrize("harvest", ["batched", "fish"])
def test_an_impossible_quota_ends_with_its_shortfall_recorded(small, harvest):
    scenario = load(small, {"operating.harvest": harvest})
    record = live(scenario, lambda *_: [1e9, 0])[0].record()
    catch, shortfall = (record[n].select(fishery="north").values for n in ("catch", "shortfall"))
    assert (catch.sum(axis=1) + shortfall.sum(axis=1) == 1e9).all()
    assert (catch <= record["legal_fish"].select(fishery="north").values).all()
    assert record["gauntlet_harvest_rate"].values.max() <= 1


def test_unfished_numbers_follow_survival_and_maturation(small):
    world, _ = live(load(small, {"operating.cv": {}}), lambda *_: [0, 0])
    birch = world.record()["cohort_at_age"].select(year=2008, period=1, stock="Birch").values
    expected = 200_000 * np.cumprod([0.6, 0.8 * 0.7, 0.4 * 0.8])
    assert birch.sum(axis=1) == pytest.approx(expected, rel=0.03)
    assert birch[:, 1] / birch.sum(axis=1) == pytest.approx(0.1, rel=0.1)


def test_spring_stocks_age_within_the_year(small):
    cohort = live(load(small), lambda *_: [0, 0])[0].record()["cohort_at_age"]
    spring, fall = (cohort.select(stock=stock).values for stock in ("Alder", "Birch"))
    assert np.array_equal(fall[:, 0], fall[:, 1])
    assert np.array_equal(spring[:-1, 1], spring[1:, 0])
    assert not np.array_equal(spring[:, 0], spring[:, 1])


def test_true_rates_follow_their_definitions(small):
    world, _ = live(load(small), steady)
    record = world.record()
    catch, legal = (
        record[n].select(year=2002, fishery="south").values for n in ("catch", "legal_fish")
    )
    gauntlet = record["gauntlet_harvest_rate"].select(fishery="south").values
    assert gauntlet[2] == pytest.approx(1 - (1 - catch[0] / legal[0]) * (1 - catch[1] / legal[1]))
    assert record["annual_harvest_rate"].values[2, 1] == pytest.approx(9000 / legal[0])
    assert world.truth()["index"].values[:, 1] == pytest.approx(gauntlet / gauntlet[3:5].mean())


def test_procedures_meet_the_same_future(small):
    light, heavy = (live(load(small), lambda *_, q=q: [q, q])[0] for q in (100, 20_000))
    assert np.array_equal(light.ledger.recruits, heavy.ledger.recruits)
    assert np.array_equal(light.future.maturation, heavy.future.maturation)


def test_tagging_can_start_late_and_have_a_floor(small):
    (small.parent / "stocks.csv").write_text(
        "stock,run,tag_rate,min_tags,tagged_years\n"
        "Alder,spring,0.2,,2004-2005\nBirch,fall,0,5000,\nCedar,fall,0,,\n"
    )
    world, _ = live(load(small), steady)
    alder = world.record()["cohort_at_age"].select(stock="Alder", age=2, period=1, tag="tagged")
    assert np.flatnonzero(alder.values).tolist() == [4, 5]
    assert (world.ledger.recruits[:, 1:, 1] == [5000, 0]).all()


def test_each_stock_has_its_own_mean_sd_and_minimum_of_tags(small):
    (small.parent / "stocks.csv").write_text(
        "stock,run,tag_rate,tag_rate_sd,min_tags\n"
        "Alder,spring,0.1,0.02,\nBirch,fall,0.05,,\nCedar,fall,0.05,0.02,3000\n"
    )
    changes = {"operating.years": "2000-6000", "operating.tag_rate_scale": 2}
    changes |= {"operating.tag_sd_scale": 2, "operating.cv.tag_rate": 0.3}
    recruits = load(small, changes).model.start(Streams(1, 1)).future.recruits
    alder, birch, _ = (recruits[..., 1] / recruits.sum(axis=-1)).T
    assert [alder.mean(), alder.std()] == pytest.approx([0.2, 0.2 * 0.5], rel=0.05)  # 3, 4, 5
    assert [birch.mean(), birch.std()] == pytest.approx([0.1, 0.03], rel=0.05)
    assert recruits[:, 2, 1].min() == 3000
    assert recruits[:, 2, 1].max() > 20_000


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("min_tags", "0,200001,", r"line 3: min_tags is 200,001.*Birch has a mean of 200,000"),
        ("tag_rate_sd", "0.5,,", r"line 2: tag_rate_sd is 0.5.*0.283 at most"),
        ("tag_rate_sd", ",,0.01", r"line 4: tag_rate_sd is 0.01, but a tag_rate of 0 "),
    ],
)
def test_impossible_tagging_is_named(small, column, values, message):
    path = small.parent / "stocks.csv"
    rows = zip(path.read_text().split(), [column, *values.split(",")], strict=True)
    path.write_text("".join(f"{row},{cell}\n" for row, cell in rows))
    with pytest.raises(InputError, match=message):
        load(small)


def test_a_scale_on_no_tagging_sd_is_refused(small):
    with pytest.raises(InputError, match=r"operating.tag_sd_scale = 2 has no effect"):
        load(small, {"operating.tag_sd_scale": 2})


def test_the_scale_of_the_cohorts_is_the_same_as_larger_cohorts(small):
    scaled = live(load(small, {"operating.cohort_scale": 10}), steady)[0].ledger
    path = small.parent / "cohorts.csv"
    path.write_text(path.read_text().replace("000,", "0000,"))
    assert np.array_equal(scaled.cohort, live(load(small), steady)[0].ledger.cohort)


def test_fisheries_that_vary_together_keep_the_ratio_of_their_shares(small):
    def ratios(changes):
        shares = load(small, changes).model.start(Streams(1, 1)).future.distribution
        return shares[:, :, 0, :, 0] / shares[:, :, 0, :, 1]

    assert ratios({"operating.fisheries.2.varies_with": "north"}) == pytest.approx(0.8 / 0.2)
    assert np.log(ratios({})).std() == pytest.approx(0.2 * np.sqrt(2), rel=0.3)
    with pytest.raises(InputError, match=r"fisheries\.1\.varies_with = 'south' is not.*earlier"):
        ratios({"operating.fisheries.1.varies_with": "south"})


def test_advice_must_be_a_catch_for_each_fishery(small):
    world = load(small).model.start(Streams(1, 1))
    for advice in (Advice(f=0.2), Advice(catch=500.0), Advice(catch=np.ones(3))):
        with pytest.raises(ValueError, match="2 catches, one for each fishery"):
            world.step(2000, advice)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "distribution.csv",
            "Birch,south,0.7",
            "Birch,south,0.6",
            r"Birch.* sum to 0.9\. .*operating.distribution",
        ),
        ("distribution.csv", "Birch,south", "Brich,south", "line 5.*Did you mean 'Birch'"),
        ("distribution.csv", "stock,", "stok,", "unknown column 'stok'. Did you mean 'stock'"),
        ("rates.csv", "south,Cedar,4,0.06", "south,Cedar,4,-0.06", "line 19: rate is -0.06"),
        ("rates.csv", "south,Cedar,4,0.06\n", "", "no row for fishery south, stock Cedar, age 4"),
        ("rates.csv", "south,Cedar,4", "south,Cedar,3", "line 19 repeats line 18"),
        ("cohorts.csv", "14000,1", "14000,0.9", "maturation of Alder at the oldest age is 0.9"),
        ("lengths.csv", "age,", "years_old,", "unknown column 'years_old'"),
        ("small.toml", "harvest_rate = 0.3", "harvest_rate = 0.99", "must not exceed 1"),
        ("stocks.csv", "spring", "summer", "line 2: the run 'summer'"),
        ("small.toml", "[0.5, 0.5]", "[0.5, 0.6]", r"fisheries.2.seasons.1.shares.*sum to 1.1"),
        ("small.toml", "[0.5, 0.5]", "[0.5, 0.25, 0.25]", "each of the 2 periods"),
        (
            "small.toml",
            "2003-2004",
            "1998-2001",
            "operating.base has 1998-1999, outside.*2000-2009",
        ),
        (
            "small.toml",
            "harvest_rate = 0.3",
            "harvest_rate = -0.3",
            "harvest_rate = -0.3: it should",
        ),
        ("small.toml", "[0.6, 0.7, 0.8]", "[0.6, 0.7]", "one value per age"),
        (
            "small.toml",
            "first_year = 2000, shares = [0.5",
            "first_year = 2001, shares = [0.5",
            "from 2000",
        ),
    ],
)
def test_inputs_that_do_not_fit_are_named(small, file, old, new, message):
    edit(small.parent / file, old, new)
    with pytest.raises(InputError, match=message):
        load(small)
