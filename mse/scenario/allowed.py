"""Which of the literature's procedures for little data some data allow."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mse.core.plugins import Configured, Plugin
from mse.data.stock import LifeHistory, StockData
from mse.scenario.catalogue import Catalogue

LIFE_HISTORY = tuple(field.name for field in fields(LifeHistory))
BELIEFS = (
    *("depletion", "abundance", "resilience", "fmsy_over_m", "bmsy_over_b0"),
    *("catch_ref", "index_ref"),
)
STOCK_FACTS = (*LIFE_HISTORY, *BELIEFS)
"""What a user may say of a stock, whichever procedure is to read it."""
_ASSESSMENTS = ("none", "survey-mean", "lbspr")
"""Those that need no keys, and so can be chosen for a rule."""


def allowed_procedures(
    data: Collection[str], keys: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """The `[[procedures]]` of a scenario, one for each preset that can run.

    `data` names what is observed or told, as `provides` does: "catch", "index", "mean_length",
    "lengths", and the fields of `LifeHistory`. `keys` has beliefs that some presets need, such as
    `depletion` or `index_ref`, and each takes those that it does not set itself.
    """
    return [entry for entry, lacking in presets_for(data, keys or {}) if not lacking]


def presets_for(
    data: Collection[str], keys: Mapping[str, Any]
) -> list[tuple[dict[str, Any], list[str]]]:
    """Every preset as a procedure, with the data and keys that it lacks."""
    catalogue, found = Catalogue(), []
    for plugin in catalogue.of_kind("rule"):
        if plugin.traits.get("preset_of"):
            own = {k: v for k, v in keys.items() if k in open_keys(plugin)}
            rule = by_default(plugin, own)
            entry: dict[str, Any] = {"name": plugin.name, "rule": {"name": plugin.name, **own}}
            lacking = [key for key in required_keys(plugin) if key not in own]
            needs = [name.removeprefix("data.") for name in rule.needs if name.startswith("data.")]
            if (assessment := assessment_for(rule, catalogue)) is None:
                lacking.append("an assessment")
            elif assessment.name != "none":
                entry["assessment"] = assessment.name
                needs += by_default(assessment).needs
            found.append((entry, [n for n in dict.fromkeys(needs) if n not in data] + lacking))
    return found


def open_keys(plugin: Plugin) -> list[str]:
    """Those that a preset leaves to its user."""
    preset = plugin.traits.get("preset", {})
    return [key for key in plugin.parameters().model_fields if preset.get(key, ...) is ...]


def required_keys(plugin: Plugin) -> list[str]:
    """Those with no default."""
    return [key for key, field in plugin.parameters().model_fields.items() if field.is_required()]


def by_default(plugin: Plugin, keys: Mapping[str, Any] | None = None) -> Configured:
    """With None for any required key that is not given, so fit only to be asked what it needs."""
    given = dict.fromkeys(required_keys(plugin)) | dict(keys or {})
    return Configured(plugin, plugin.parameters().model_construct(**given))


def assessment_for(rule: Configured, catalogue: Catalogue) -> Plugin | None:
    """The simplest that gives what a rule reads."""
    read = {name for name in rule.needs if not name.startswith("data.")}
    plugins = (catalogue.find("assessment", name) for name in _ASSESSMENTS)
    return next((p for p in plugins if read <= set(p.traits.get("gives") or ())), None)


def kinds_in(data: StockData) -> list[str]:
    """What real data hold, under the names that plug-ins need."""
    life = data.life_history or LifeHistory()
    held = {
        "catch": data.catch,
        "index": data.index,
        "effort": data.effort,
        "ages": data.compositions,
        "discards": data.discards,
        "lengths": data.lengths,
        "mean_length": data.mean_length,
        **{name: getattr(life, name) for name in LIFE_HISTORY},
    }
    kinds = [name for name, v in held.items() if v is not None and not np.isnan(v).all()]
    return kinds + ["by_area"] * bool(data.by_area) + ["life_history"] * bool(data.life_history)
