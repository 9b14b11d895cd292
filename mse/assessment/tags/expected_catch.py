"""The abundance index of a salmon fishery: its catch at base-period exploitation rates."""

from mse.core.estimate import Estimate
from mse.core.plugins import assessment
from mse.data.tags import Preseason


@assessment("expected-catch")
def expected_catch(data: Preseason) -> Estimate:
    """Each fishery's catch if this year's legal fish met the base-period exploitation rates."""
    catch = (data.cohort * data.legal_share * data.base_rate).sum(axis=(1, 2))  # eq. A.5-1
    return Estimate(expected_catch=catch, fisheries=data.fisheries)
