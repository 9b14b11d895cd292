"""The range of each drawn value, stated or assumed, and the operating model's keys."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.conditioning.life_history.fishery import FLEET, Fishery
from mse.conditioning.life_history.keys import TOGETHER, LifeHistoryKeys, Span, words
from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.dynamics.growth import natural_mortality, von_bertalanffy

GROWTH = ("linf", "k", "t0", "cv", "l50", "l95", "weight_b")
CURVE = ("l50", "l95", "upper_l95", "upper_l50")
PLACES = {
    **{name: f"growth.{name}" for name in GROWTH},
    "natural_mortality": "natural_mortality",
    "steepness": "recruitment.steepness",
    "recruitment_sd": "recruitment.sd",
    "recruitment_autocorrelation": "recruitment.autocorrelation",
    **{f"selectivity_{n}": f"fleets.{FLEET}.selectivity_at_length.{n}" for n in CURVE},
}
"""By key of the file, the operating model's."""
_SPREAD = "selectivity_l95_over_l50"
_WIDE = 0.05, 0.9
_MOST_AGES = 60
_USUAL_LINF_CM = 3, 200


class Ranges:
    """Each is drawn uniformly, through the normal quantile of its place in the range."""

    def __init__(self, keys: LifeHistoryKeys, fishery: Fishery) -> None:
        self.keys, self.fishery, self.warnings = keys, fishery, list[str]()
        given = {name: getattr(keys, name) for name in (*PLACES, "depletion", "first_depletion")}
        stated = {name: span for name, span in given.items() if isinstance(span, tuple)}
        self.spans: dict[str, Span] = stated | fishery.assessed
        self.spans.setdefault("l95", (1.1 * keys.l50[0], 1.1 * keys.l50[1]))
        self._assume_selectivity()
        self._assume_depletion()
        names = "steepness", "recruitment_sd", "selectivity_l50", "depletion"
        spans = {n: self.spans[n] for n in names if n not in fishery.assessed}
        spans["discard_mortality"] = keys.discard_mortality, keys.discard_mortality
        assumed = [f"{n} = {words(v)}" for n, v in spans.items() if n not in keys.model_fields_set]
        if assumed:
            self.warnings.append(
                f"These are assumed, and can change the answer: {listing(assumed)}. State them in "
                "the life-history file."
            )
        is_usual = _USUAL_LINF_CM[0] < keys.linf[0] <= keys.linf[1] < _USUAL_LINF_CM[1]
        if keys.natural_mortality in ("then", "gislason") and not is_usual:
            self.warnings.append(
                f"The relation '{keys.natural_mortality}' takes linf, {words(keys.linf)}, to be in "
                "cm. In another unit its M is wrong, so give the lengths in cm, or "
                "natural_mortality as a number."
            )
        yearling = von_bertalanffy(np.ones(()), *np.array([keys.linf[1], keys.k[1], keys.t0[0]]))
        is_fished_young = yearling > self.spans["selectivity_l50"][0] and keys.t0[1] <= 0
        self.youngest_age = 0 if is_fished_young else 1
        self.oldest_age = keys.oldest_age or self._longevity()
        self.free = [n for n in self.spans if TOGETHER.get(n) not in self.spans]
        """Those with a place of their own."""

    def at(self, scores: Floats) -> dict[str, Floats]:
        """The values [draw] that some standard normal scores [draw, free] stand for."""
        from scipy.special import ndtr

        places = dict(zip(self.free, ndtr(scores.T), strict=True))
        values = {
            name: low + (high - low) * places[TOGETHER.get(name, name)]
            for name, (low, high) in self.spans.items()
        }
        if _SPREAD in values:
            values["selectivity_l95"] = values["selectivity_l50"] * values[_SPREAD]
        return values

    def operating(
        self, values: Mapping[str, float], years: int, surveys: Sequence[str]
    ) -> dict[str, Any]:
        """The keys of `[operating]` for one set of values, with no past."""
        keys, fishery, relation = self.keys, self.fishery, self.keys.natural_mortality
        growth: dict[str, Any] = {name: values[name] for name in GROWTH}
        growth |= {"weight_a": keys.weight_a, "class_width": self._class_width()}
        curve = {n: values[f"selectivity_{n}"] for n in CURVE if f"selectivity_{n}" in values}
        return {
            "history_from": fishery.years.start,
            "years": f"{fishery.years.stop}-{fishery.years.stop + years - 1}",
            "youngest_age": self.youngest_age,
            "oldest_age": self.oldest_age,
            "natural_mortality": values.get("natural_mortality"),
            "weight_units": fishery.weight_units,
            "number_units": "relative numbers" if fishery.unit == "weight" else "as the catch",
            "yield_of": "landings",
            "quota": {"unit": fishery.unit, "f_ceiling": keys.f_ceiling},
            "growth": growth | {"mortality": relation if isinstance(relation, str) else None},
            "recruitment": {
                "model": "beverton-holt",
                "unfished": values.get("recruits", 1.0),
                "steepness": values["steepness"],
                "sd": values["recruitment_sd"],
                "autocorrelation": values["recruitment_autocorrelation"],
            },
            "fleets": [
                {
                    "name": FLEET,
                    "selectivity_at_length": curve,
                    "discard_mortality": keys.discard_mortality,
                    "quota_share": 1,
                }
            ],
            "surveys": [
                {"name": name, "selectivity_at_length": curve, "timing": 0.5} for name in surveys
            ],
        }

    def _class_width(self) -> float:
        """That of the real lengths, or else a round number."""
        most = self.keys.linf[1]
        if self.fishery.lengths is not None:
            return float(
                f"{np.clip(np.median(np.diff(self.fishery.edges)), most / 200, most / 8):.4g}"
            )
        decade = 10.0 ** math.floor(math.log10(most / 45))
        return next(step * decade for step in (1, 2, 5, 10) if step * decade >= most / 45)

    def _assume_selectivity(self) -> None:
        keys, fishery = self.keys, self.fishery
        low, high = 0.7 * keys.l50[0], keys.l50[1]
        if fishery.lengths is not None:
            running = np.append(0, np.nansum(fishery.lengths, axis=0).cumsum())
            low, high = np.interp([0.02, 0.7], running / running[-1], fishery.edges)
        elif fishery.mean_length is not None:
            low, high = np.array([0.4, 1]) * np.nanmin(fishery.mean_length)
        high = min(high, 0.99 * keys.linf[0])
        self.spans.setdefault("selectivity_l50", (float(min(low, high)), float(high)))
        if not keys.selectivity_l95:
            self.spans[_SPREAD] = (1.2, 1.2) if fishery.lengths is None else (1.05, 1.5)

    def _assume_depletion(self) -> None:
        fishery, catch = self.fishery, self.fishery.pattern
        if "depletion" not in self.spans:
            if not (fishery.is_fitted or fishery.has_catch):
                raise InputError("effort needs a depletion, such as [0.2, 0.5]. Add it.")
            by_catch = (0.01, 0.4) if catch[-1] < catch.max() / 2 else (0.3, 0.7)
            self.spans["depletion"] = _WIDE if fishery.is_fitted else by_catch
        if "first_depletion" not in self.spans and catch[0] > catch.max() / 2:
            self.warnings.append(
                f"The stock is taken to be unfished in {fishery.years.start}, although that year's "
                f"{'catch' if fishery.has_catch else 'effort'} is over half of the highest. Give "
                "first_depletion."
            )
        self.spans.setdefault("first_depletion", (1, 1))

    def _longevity(self) -> int:
        """The age that 1% reach at the lowest M, or at which growth is nearly over."""
        keys, m = self.keys, self.keys.natural_mortality
        if isinstance(m, str):
            linf, k = np.array(keys.linf[1]), np.array(keys.k[0])
            lowest = float(natural_mortality(m, linf, linf, k))
        else:
            lowest = m[0]
        return int(np.clip(math.ceil(min(math.log(100) / lowest, 5 / keys.k[0])), 5, _MOST_AGES))
