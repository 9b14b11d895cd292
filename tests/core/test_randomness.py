import numpy as np
import pytest

from mse import Streams
from mse.core.noise import lognormal_factors, varied_rates


def test_a_stream_depends_on_its_key_alone():
    first, second = Streams(1, 1), Streams(1, 1)
    second.generator("survey").random(5)
    assert first.generator("recruits", 3).random() == second.generator("recruits", 3).random()
    keys = [(1, 1, "a"), (2, 1, "a"), (1, 2, "a"), (1, 1, "b"), (1, 1, "a", 0), (1, 1, "a", 1)]
    assert len({Streams(*key[:2]).generator(*key[2:]).random() for key in keys}) == len(keys)


def test_a_stream_cannot_be_taken_twice():
    streams = Streams(1, 1)
    streams.generator("recruits")
    with pytest.raises(ValueError, match="already in use"):
        streams.generator("recruits")


def test_noise_has_the_stated_mean_and_cv():
    rng, shape = np.random.default_rng(0), (100_000,)
    for values, mean, cv in [
        (lognormal_factors(rng, 0.5, shape), 1, 0.5),
        (varied_rates(rng, 0.9, 0.1, shape), 0.9, 0.1),
    ]:
        assert values.mean() == pytest.approx(mean, rel=0.01)
        assert values.std() / mean == pytest.approx(cv, rel=0.02)


def test_rates_stay_proportions_and_certainties_stay_certain():
    rates = varied_rates(np.random.default_rng(0), [0, 0.999, 1], 3, (1000, 3))
    assert (rates[:, [0, 2]] == [0, 1]).all() and ((rates >= 0) & (rates <= 1)).all()
