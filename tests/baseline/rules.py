"""Rules as a user writes them, which the baseline names under `plugins`."""

import mse


@mse.rule("baseline-ramp")
def ramp(estimate, *, target_f: float, trigger: float):
    return mse.Advice(f=target_f * min(1.0, estimate.ssb / trigger))


@mse.rule("baseline-memory")
class Memory:
    """A rule that remembers its first index."""

    first = None

    def __call__(self, estimate):
        self.first = self.first or estimate.index
        return mse.Advice(catch=1.5e5 * estimate.index / self.first)
