import pytest

from tests.support.simulated import TRUE_RULE
from tests.support.stock import SELECTIVITY, history

HEAVY = {
    "operating.fleets.trawl.past_f": {"1980": 0.1, "1988": 0.7, "1993": 0.4, "interpolate": True}
}
LATELY = 0.4 * SELECTIVITY[2:5].mean()
"""An untuned method assumes that F stays the same, so this is the only target it can keep to."""


@pytest.mark.parametrize(
    ("method", "options", "within"),
    [
        ("vpa", TRUE_RULE, 0.01),
        ("pope", TRUE_RULE | {"terminal_f": LATELY}, 0.05),
        ("separable-vpa", {"reference_age": 4, "plus_ratio": 0.8}, 0.01),
        ("spa", {"full_ages": "4", "plus_ratio": 0.8}, 0.05),
        ("adapt", TRUE_RULE, 0.01),
        ("production", {}, 0.17),
        ("delay-difference", {"steepness": 0.7}, 0.06),
    ],
)
def test_each_method_steers_the_fishery_to_its_target(cod, method, options, within):
    """A biomass model's F is of another kind, so it can only be near. Its gaps are regression
    values."""
    procedure = {
        "procedures.it.assessment": {"name": method, **options},
        "procedures.it.rule.f": LATELY,
    }
    found = history(
        cod,
        HEAVY | procedure | {"operating.years": "2000-2002", "observation.recruit_forecast_sd": 0},
    )
    assert found["fits"] == 3 and found["failed_fits"] == 0
    assert found["mean_f"] == pytest.approx(LATELY, rel=within)
