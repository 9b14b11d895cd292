"""The abundance index of a salmon fishery: its catch at base-period exploitation rates."""

from mse.core.estimate import Estimate
from mse.core.plugins import assessment
from mse.salmon import dynamics as salmon
from mse.salmon.data.tags import Preseason


@assessment("expected-catch")
def expected_catch(data: Preseason) -> Estimate:
    """Each fishery's catch if this year's legal fish met the base-period exploitation rates."""
    catch = salmon.expected_catch(data.cohort, data.base_rate, data.legal_share)
    return Estimate(expected_catch=catch, fisheries=data.fisheries)
