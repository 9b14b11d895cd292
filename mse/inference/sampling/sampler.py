"""Draw from a posterior with nutpie's No-U-Turn sampler."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mse.core.arrays import Floats
from mse.core.errors import FitError
from mse.core.parameters import Parameters
from mse.core.streams import Streams
from mse.core.threads import one_thread
from mse.inference.sampling.coordinates import Objective, Unbounded, Whitened
from mse.inference.sampling.posterior import Posterior, library

FEWEST_DRAWS = 20
_MOST_DOUBLINGS = 10
_START_EXCESS = 4.0
"""A start may lie this far above the mode for each parameter. A typical draw lies 0.5 above."""


class Sampling(Parameters):
    """The options of a Bayesian fit. An assessment's own options inherit them."""

    mcmc: bool = False
    """Sample the posterior. It needs the bayes extra."""
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    """Independent chains, each from its own start."""
    draws: Annotated[int, Field(ge=FEWEST_DRAWS, le=100_000)] = 1000
    """Kept from each chain."""
    warmup: Annotated[int, Field(ge=FEWEST_DRAWS, le=100_000)] = 400
    """Draws with which each chain tunes itself, and which it discards."""
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] = 0.85
    """Nearer 1, the sampler takes shorter steps and diverges less."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same draws."""


def sample(
    objective: Objective,
    mode: Floats,
    settings: Sampling,
    *,
    names: Sequence[str] | None = None,
    deviance: Callable[[Floats], float] | None = None,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    scale: ArrayLike | None = None,
) -> Posterior:
    """Sample the density exp(-objective), whose optimum is `mode`, between the bounds.

    A parameter whose bounds are equal stays at its value in `mode`. `deviance` is twice the
    negative log likelihood, without priors; by default, twice the objective. `scale` weights the
    parameters into a measure of the stock's size, which speeds sampling where that is uncertain.
    """
    library("nutpie")
    mode = np.array(mode, dtype=np.float64)
    low, high = (np.broadcast_to(np.asarray(b, np.float64), mode.shape) for b in (lower, upper))
    density = Unbounded(objective, mode, low, high)
    scratch = np.zeros(mode.size)
    deviance = deviance or (lambda x: 2 * objective(x, scratch))
    # Threads would change the order of sums, and a chain magnifies any rounding difference.
    with one_thread(), np.errstate(all="ignore"):
        along = None if scale is None else np.asarray(scale, np.float64)[density.free]
        log_density = Whitened(density, along)
        traces = [
            _run_chain(log_density, settings, Streams(settings.seed, chain))
            for chain in range(settings.chains)
        ]
        whitened = np.concatenate([trace.posterior["z"].values for trace in traces])
        draws = np.array([[log_density.parameters(z) for z in c] for c in whitened])
    return Posterior(
        draws=draws,
        names=tuple(names or (f"parameter {k + 1}" for k in range(mode.size))),
        free=density.free,
        deviance=np.array([[deviance(x) for x in chain] for chain in draws]),
        deviance_at_mode=float(deviance(mode)),
        divergences=sum(int(trace.sample_stats["diverging"].sum()) for trace in traces),
        cut_short=sum(int(trace.sample_stats["maxdepth_reached"].sum()) for trace in traces),
    )


def _run_chain(log_density: Whitened, settings: Sampling, streams: Streams) -> Any:
    """One chain at a time, since an objective may keep scratch space."""
    size = log_density.size
    start = _start(log_density, streams.generator("chain start"))
    model = library("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(np.float64)],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda _: start.copy(),
    )
    # A blocking call would take Ctrl-C for the end of the chain, and return what it had.
    running = library("nutpie").sample(
        model,
        draws=settings.draws,
        tune=settings.warmup,
        chains=1,
        cores=1,
        seed=int(streams.generator("chain").integers(2**63)),
        target_accept=settings.target_accept,
        maxdepth=_MOST_DOUBLINGS,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        return running.wait()
    except RuntimeError as error:
        raise FitError(f"the sampler stopped: {str(error).splitlines()[0]}") from error
    except BaseException:
        running.cancel()
        raise


def _start(log_density: Whitened, generator: np.random.Generator) -> Floats:
    """Twice as spread as the posterior, so that R-hat means something, but not off a cliff."""
    size = log_density.size
    z = 2 * generator.standard_normal(size)
    lowest = log_density(np.zeros(size))[0] - _START_EXCESS * (size + 4)
    for _ in range(60):
        value, gradient = log_density(z)
        if value >= lowest and np.isfinite(gradient).all():
            return z
        z *= 0.7
    raise FitError("the sampler found no start with a finite posterior near the fit")
