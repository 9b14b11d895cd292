"""Reference points that are hard to find, held to long projections under the same fishing."""

import pytest

from tests.support.stock import TRAWL, history

YOUNG = {"name": "net", "past_f": 0.05}


def test_the_msy_of_a_stock_that_can_bear_almost_no_fishing(cod):
    found = history(cod, {"operating.recruitment.steepness": 0.201})
    assert found["f_msy"] == pytest.approx(0.000571791, rel=1e-5)  # a regression value
    assert found["ssb_msy"] == pytest.approx(found["ssb_unfished"] / 2, rel=0.01)  # Schaefer's


@pytest.mark.parametrize("harvest", ["continuous", "pulse"])
@pytest.mark.parametrize(("share", "older"), [(0.8, 0), (0.9, 1e-3), (0.97, 1e-4)])
def test_a_fleet_of_ages_outside_fbar_takes_its_share_at_msy(cod, harvest, share, older):
    net = YOUNG | {"selectivity": [1, 0.3, *[older] * 4], "quota_share": share}
    keys = {"operating.fleets": [TRAWL | {"quota_share": 1 - share}, net]}
    keys |= {"operating.harvest": harvest, "operating.fleets.trawl.past_f": 0}
    points = history(cod, keys)

    def last_year(multiple):
        rule = {"name": "constant-catch", "catch": float(multiple * points["msy"])}
        found = history(cod, keys | {"operating.years": "2000-2600", "procedures.it.rule": rule})
        return found["ssb"][-1] / points["ssb_msy"], found["shortfall"][-1]

    ssb, shortfall = last_year(0.99)
    assert 1 < ssb < 1.2 and shortfall == 0
    assert last_year(1.02)[1] > 0
