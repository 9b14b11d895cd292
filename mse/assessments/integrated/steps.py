"""What the stock and its tagged fish both do from one step to the next. Fish are [area, age]."""

import numpy as np

from mse.core.arrays import Floats, vector_kernel


@vector_kernel
def move(fish: Floats, movement: Floats, moved: Floats) -> None:
    """Markov movement by `movement` [from, to, age] (Maunder 1998, 2.4.1)."""
    areas, ages = fish.shape
    for j in range(areas):
        for a in range(ages):
            moved[j, a] = 0.0
        for i in range(areas):
            for a in range(ages):
                moved[j, a] += fish[i, a] * movement[i, j, a]


@vector_kernel
def move_back(
    fish: Floats, movement: Floats, moved_back: Floats, fish_back: Floats, movement_back: Floats
) -> None:
    """Set the slope in the fish, and add to that in the movement."""
    areas, ages = fish.shape
    for i in range(areas):
        for a in range(ages):
            fish_back[i, a] = 0.0
        for j in range(areas):
            for a in range(ages):
                fish_back[i, a] += moved_back[j, a] * movement[i, j, a]
            for a in range(ages):
                movement_back[i, j, a] += moved_back[j, a] * fish[i, a]


@vector_kernel
def survive(
    fish: Floats, survival: Floats, kept: float, birthday: bool, plus_group: bool, left: Floats
) -> None:
    """The survivors times `kept`, a year older after the last season. None is of the first age."""
    areas, ages = fish.shape
    for i in range(areas):
        if birthday:
            left[i, 0] = 0.0
            for a in range(ages - 1):
                left[i, a + 1] = kept * fish[i, a] * survival[i, a]
            if plus_group:
                left[i, ages - 1] += kept * fish[i, ages - 1] * survival[i, ages - 1]
        else:
            for a in range(ages):
                left[i, a] = kept * fish[i, a] * survival[i, a]


@vector_kernel
def survive_back(
    fish: Floats,
    survival: Floats,
    kept: float,
    birthday: bool,
    plus_group: bool,
    left_back: Floats,
    fish_back: Floats,
    survival_back: Floats,
) -> float:
    """Add to the slopes in the fish and their survival, and return that in the log of `kept`."""
    areas, ages = fish.shape
    total, older = 0.0, int(birthday)
    for i in range(areas):
        for a in range(ages - older):
            pull = kept * left_back[i, np.uint64(a + older)]
            fish_back[i, a] += pull * survival[i, a]
            survival_back[i, a] += pull * fish[i, a]
            total += pull * fish[i, a] * survival[i, a]
        if birthday and plus_group:
            pull = kept * left_back[i, -1]
            fish_back[i, -1] += pull * survival[i, -1]
            survival_back[i, -1] += pull * fish[i, -1]
            total += pull * fish[i, -1] * survival[i, -1]
    return total
