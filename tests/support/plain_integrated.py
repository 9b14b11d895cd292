"""ITCAAN in plain NumPy, from chapter 2 of Maunder (1998): one season, the catch at its start,
known selectivity, constant biology, and tags that are released in one year and all reported."""

import numpy as np


class PlainItcaan:
    """Parameters are log R0 by area, movement by origin and destination, and then the deviations
    by area and year."""

    def __init__(self, data, programme):
        self.catch = data.catch
        self.years, self.areas = data.catch.shape
        self.weight, self.fecundity = data.weight[0, 0, 0], data.spawn_per_fish()[0, 0]
        self.survival, self.selectivity = np.exp(-data.natural_mortality[0]), data.selectivity[0]
        self.steepness, self.sd = (data.priors[n].value for n in ("steepness", "recruitment_sd"))
        self.aged = np.zeros((self.years, *self.selectivity.shape))
        for sample in data.age_samples:
            self.aged[sample.step, sample.fleet] = sample.size * sample.proportions
        self.release_year = programme.groups[0].step
        self.released = np.zeros((len(programme.groups), *self.selectivity.shape))
        for g, group in enumerate(programme.groups):
            self.released[g, group.area] = group.released
        self.recaptured = np.stack([group.recaptured for group in programme.groups], axis=1)

    def older(self, fish):
        left = fish * self.survival
        older = np.zeros_like(fish)
        older[..., 1:] = left[..., :-1]
        older[..., -1] += left[..., -1]
        return older

    def unfished(self, r0, movement):
        """Section 2.4.5, with the plus group summed to age 200."""
        ages = self.weight.size
        fish, cohort = np.zeros((self.areas, ages)), r0
        for a in range(200):
            fish[:, min(a, ages - 1)] += cohort
            cohort = cohort @ movement * self.survival[min(a, ages - 1)]
        return fish

    def __call__(self, x):
        n, h, ages = self.areas, self.steepness, self.weight.size
        r0, deviations = np.exp(x[:n]), x[n * n :].reshape(n, self.years - 1)
        movement = np.zeros((n, n))
        movement[~np.eye(n, dtype=bool)] = x[n : n * n]
        movement += np.diag(1 - movement.sum(axis=1))
        fish = self.unfished(r0, movement)
        spawn0 = movement.T @ fish @ self.fecundity
        alpha, beta = spawn0 * (1 - h) / (4 * h * r0), (5 * h - 1) / (4 * h * r0)

        cost = (deviations**2).sum() / (2 * self.sd**2)
        pooled = max(ages - len(self.recaptured), 0)
        cohorts = np.eye(ages)[np.minimum(np.arange(ages), pooled)]
        released = self.released.sum(axis=1) @ cohorts
        tags, missed, unseen = self.released, released.copy(), released.copy()
        for y in range(self.years):
            fish = movement.T @ fish
            vulnerable = fish * self.selectivity
            rate = np.minimum(self.catch[y] / (vulnerable @ self.weight), 0.99)
            taken = rate[:, None] * self.selectivity
            shares = vulnerable / vulnerable.sum(axis=1, keepdims=True)
            cost -= (self.aged[y] * np.log(shares + 1e-12)).sum()
            if (out := y - self.release_year) >= 0:
                tags = movement.T @ tags
                cohort = np.clip(np.arange(ages) - out, 0, pooled)
                expected, found = tags * taken, self.recaptured[out]
                chances = expected / np.maximum(released[:, None, cohort], 1e-300)
                cost -= (found * np.log(np.abs(chances) + 1e-12)).sum()
                missed -= found.sum(axis=1) @ np.eye(ages)[cohort]
                unseen -= expected.sum(axis=1) @ np.eye(ages)[cohort]
                tags = self.older(tags - expected)
            spawn = fish @ self.fecundity
            fish = self.older(fish * (1 - taken))
            if y + 1 < self.years:
                strength = np.exp(deviations[:, y] - self.sd**2 / 2)
                fish[:, 0] = spawn / (alpha + beta * spawn) * strength
        some = released > 0
        return cost - missed[some] @ np.log(unseen[some] / released[some])
