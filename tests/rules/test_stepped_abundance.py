import numpy as np
import pytest

import mse
from mse.salmon.rules.stepped_abundance import SteppedAbundance


def test_steps_triggers_and_scalars():
    rule = SteppedAbundance(
        triggers=[[100, 200]] * 3, steps=[[1.5, 3, 4.5]] * 3, scalars=[1, 1, 0.3], scalars_from=1984
    )
    estimate = mse.Estimate(expected_catch=np.array([99.0, 100.0, 250.0]))
    for year, last in {1983: 1125, 1984: 337.5}.items():
        estimate.year = year
        assert rule(estimate).catch == pytest.approx([148.5, 300, last])
