"""What the models by area leave out or cannot know is said."""

import pytest

from mse.assessments.integrated import model
from mse.assessments.integrated.design import build_design
from mse.assessments.integrated.model import Integrated, TwoStep
from mse.assessments.integrated.options import Options
from mse.assessments.integrated.posterior import doubts
from mse.core.errors import FitError
from mse.readers.areas.reader import AreaTables
from tests.support.areas import started

CATCH = "year,area,season,catch\n" + "".join(
    f"{year},{area},{season},100\n"
    for year in range(2000, 2006)
    for area in ("north", "south")
    for season in ("wet", "dry")
)
NORTH = "year,area,biomass,sd\n2003,north,2000,0.1\n"
BOTH = NORTH + "2003,south,2000,0.1\n"


@pytest.fixture
def read(tmp_path):
    def read(**tables):
        tables |= {"catch": CATCH, "weight": "age,weight,selectivity\n1,1,1\n2,2,1\n3,3,1\n"}
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return AreaTables(natural_mortality=0.2).by_area(tmp_path)

    return read


@pytest.mark.parametrize(("agreeing", "warned"), [(1, True), (5, True), (13, False)])
def test_a_fit_that_most_searches_miss_is_doubted(read, monkeypatch, agreeing, warned):
    search = model.search

    def with_rivals(*given):
        (best,) = search(*given)
        return [best] * agreeing + [best._replace(value=best.value + 1)] * (24 - agreeing)

    monkeypatch.setattr(model, "search", with_rivals)
    warnings = TwoStep(starts=1).fit(read(biomass=BOTH)).warnings
    assert any(f"Only {agreeing} of 24 searches" in text for text in warnings) == warned


def test_a_closed_area_with_no_data_has_no_estimate(read):
    data = read(biomass=NORTH)
    with pytest.raises(FitError, match="size of the stock in south"):
        TwoStep(starts=1).fit(data)
    estimate = TwoStep(starts=1, fix={"r0_south": 200}).fit(data)
    assert estimate.series["area_biomass"].values[3, 0] == pytest.approx(2000, rel=1e-3)
    assert "movement" not in estimate.series


def test_one_area_of_boundless_size_spoils_the_fit(read):
    with pytest.raises(FitError, match="do not tell the size of the stock"):
        TwoStep(starts=1).fit(read(biomass=NORTH + "2003,south,1e12,0.1\n"))


def unidentified(estimate):
    names = estimate.tables["parameters"].query("not identifiable")["parameter"].tolist()
    said = [text for text in estimate.warnings if "not identifiable" in text]
    assert len(said) == bool(names) and all(name in said[0] for name in names)
    return names


def test_two_parameters_that_one_datum_cannot_part_are_named(read):
    data = read(biomass=BOTH)
    assert unidentified(TwoStep(starts=1).fit(data)) == []
    loose = TwoStep(starts=1, low={"initial_f_north": 0.1}).fit(data)
    assert unidentified(loose) == ["r0_north", "initial_f_north"]
    assert "reference points that rest on R0 may be arbitrary" in loose.warnings[-1]


def test_a_plateau_is_named_though_the_fit_is_on_a_bound():
    """Fish truly move alike in both seasons, which any large SD of the season gives."""
    data = started(observing={"exact": True})[1].sample(1).by_area
    options = {"first_moving_age": 2, "deviations": "none", "starts": 1}
    season = {"move_season_north_to_south": 1}
    found = Integrated(**options, fix=season, high={"move_sd_north_to_south": 20}).fit(data)
    assert unidentified(found) == ["move_sd_north_to_south"]
    name, value = found.warnings[-1].split("--fix ")[1].split(",")[0].split(":")
    assert not Integrated(**options, fix=season | {name: float(value)}).fit(data).warnings


@pytest.mark.parametrize(("low", "high"), [(0.24, 0.28), (0.26, 0.3), (0.01, 0.2)])
def test_bounds_close_to_an_estimate_do_not_make_it_flat(low, high):
    data = started(observing={"exact": True})[1].sample(1).by_area
    bounds = {"low": {"natural_mortality": low}, "high": {"natural_mortality": high}}
    found = Integrated(first_moving_age=2, deviations="none", starts=1, **bounds).fit(data)
    assert unidentified(found) == []


def test_a_simulation_is_spared_the_check(monkeypatch):
    monkeypatch.setattr(model, "report_parameters", None)
    assert Integrated(first_moving_age=2, fit_ages=False)(started()[1].sample(1)).converged


def test_pooling_names_what_it_leaves_out(read):
    data = read(
        biomass="series,year,area,biomass,sd\npart,2003,north,900,0.1\nwhole,2003,,4000,0.1\n",
        parameters="parameter,value\ninitial_f_north,0.2\n",
        weights="data,weight\npart,2\n",
    )
    (warning,) = TwoStep(starts=1, pooled=True).fit(data).warnings
    assert "part" in warning and "initial_f_north" in warning


def test_a_projected_catch_that_is_not_there_is_warned_of(read):
    data = read(biomass=BOTH)
    assert not TwoStep(starts=1, project_to=2010).fit(data).warnings
    (warning,) = TwoStep(starts=1, project_to=2010, projected_catch=9000).fit(data).warnings
    assert "cannot all be taken in 2006-2009" in warning


def test_tables_with_no_seasons_say_how_they_are_read(read):
    move = "from_area,to_area,probability\nnorth,south,0.1\nnorth,north,0.9\n"
    data = read(biomass=BOTH, move=move)
    said = " ".join(data.assumed)
    assert "in full in each of the 2" in said and "biomass is of wet" in said
    assert "movement" in Integrated(starts=1).fit(data).series


def test_an_improper_posterior_and_constant_recruits_are_warned_of(read):
    data = read(index="year,index,sd\n2000,2,0.1\n2005,1,0.1\n")
    improper, constant = doubts(build_design(data, Options(), "none"), projected=True)
    assert "r0_north" in improper and "do not vary" in constant
    bounded = Options(high={"r0_*": 1e4}, deviations="all")
    assert not doubts(build_design(data, bounded, "none"), projected=True)


def test_a_stated_parameter_that_is_not_used_is_a_warning(read):
    stated = "parameter,value\nsteepnes,0.7\ninitial_f_north,0.1\nmove_north_to_south,0.1\n"
    data = read(biomass=BOTH, parameters=stated)
    misspelt, moving = TwoStep(starts=1).fit(data).warnings[:2]
    assert "'steepnes' is not used" in misspelt and "Did you mean 'steepness'?" in misspelt
    assert moving.endswith("these are not used: move_north_to_south.")
    assert build_design(data, Options(), "estimated").warnings == [misspelt]
