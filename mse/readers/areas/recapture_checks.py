"""Recaptures that cannot have happened."""

from collections.abc import Iterator

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError
from mse.data.areas import TagGroup
from mse.readers.areas.frame import Frame

_ROUNDING = 0.011
_STRAY_SHARE, _STRAY_TAGS = 0.05, 2
"""Impossible recaptures beyond both are an error in the tables, and not a few slips of ageing."""


def clear_strays(
    group: TagGroup, sought: Bools, frame: Frame, plus_group: bool, where: str
) -> Iterator[str]:
    """Set a few impossible recaptures to 0, with a note on each kind; refuse many.

    `sought` [step since release, fleet] is where a catch was searched.
    """
    found, ages = group.recaptured, np.arange(len(frame.ages))
    limit = max(_STRAY_SHARE * np.nansum(found), _STRAY_TAGS)
    reached = np.flatnonzero(group.released) + _years_out(group, frame)[:, None]
    reached = np.minimum(reached, ages[-1]) if plus_group else reached
    strays = {
        "of ages that were never released": (reached[..., None] != ages).all(axis=1)[:, None],
        "from a catch that was 0 or not searched": ~sought[..., None],
    }
    for what, impossible in strays.items():
        if total := found[cells := impossible & (found > 0)].sum():
            k, f, a = np.argwhere(cells)[0]
            first = f"{frame.describe(frame.fleets[f])}, {frame.when(group.step + k)}"
            problem = f"{where} has {total:.3g} recaptures {what}"
            problem += f" (the first: {first}, age {frame.ages[a]})."
            if total > limit:
                raise InputError(f"{problem} Check the tables; ages are those at recapture.")
            found[cells] = 0
            yield f"{problem} They are left out."


def refuse_excess(
    group: TagGroup, alive: Floats, frame: Frame, plus_group: bool, where: str
) -> None:
    """More recaptures than live releases [age]: in all, or of the fish tagged at one age."""
    found, older = np.nansum(group.recaptured, axis=1), _years_out(group, frame)
    pairs = {"": (found.sum(), alive.sum())}
    for a in np.flatnonzero(alive):
        # Only outside the plus group does a recapture tell its age at release.
        told = a + older < alive.size - plus_group
        pairs[f" of the fish tagged at age {frame.ages[a]}"] = (
            found[told, (a + older)[told]].sum(),
            alive[a],
        )
    for which, (recaptured, released) in pairs.items():
        if recaptured > released + _ROUNDING:
            raise InputError(
                f"{where} has more recaptures ({recaptured:g}) than live releases "
                f"({released:g}){which}."
            )


def _years_out(group: TagGroup, frame: Frame) -> Ints:
    """The birthdays since release, at each step."""
    years = (group.step + np.arange(len(group.recaptured))) // len(frame.seasons)
    passed: Ints = years - years[0]
    return passed
