"""What procedures, metrics and the points of a sweep are called, for a reader who knows no keys."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from mse.core.parameters import format_years
from mse.core.points import CASE, Setting, setting_text
from mse.reporting.chart import titled
from mse.results.store import Results
from mse.summaries.measures import Limit, Measure, measures
from mse.summaries.robustness import Candidate

_METRICS = {
    "catch-variation": "Change in catch from year to year",
    "harvest": "Catch in numbers",
    "harvest-cv": "Variability of catch in numbers",
    "abundance-cv": "Variability of abundance",
    "b-over-bmsy": "SSB over SSB at MSY",
    "f-over-fmsy": "F over F at MSY",
    "closures": "Years closed",
    "shortfalls": "Years with the TAC not caught",
    "green-kobe": "Chance of the green Kobe quadrant",
    "median-catch-variation": "Median change in catch from year to year",
    "ocean-catch-cv": "Variability of ocean catch",
    "target-miss": "Distance from the target harvest rate",
    "target-bias": "Excess over the target harvest rate",
    "target-exceeded": "Years well over the target harvest rate",
}
"""By plug-in. The others are called by their own names, with spaces."""
_RISKS = {
    "risk": "Years with {}",
    "prob1": "Mean yearly chance (Prob1) of {}",
    "prob2": "Chance (Prob2) of any year with {}",
    "prob3": "Highest yearly chance (Prob3) of {}",
}
_QUANTITIES = {"ssb": "SSB", "spawn": "spawning output", "mean_f": "mean F", "r0": "R0", "f": "F"}
_LEVELS = {"unfished": "of unfished", "msy": "of that at MSY"}
_STAGES = {"assessment": "Assessment", "rule": "Harvest control rule", "wrappers": "Constraints"}
_OF_PROCEDURE = re.compile(r"procedures\.(.+?)\.((?:rule|\w*assessment|wrappers|observation)\b.*)")
_ACRONYMS = re.compile(r"\b(ssb|msy|tac|cv|cpe|sd|cpue|spr|f|m)\b")


def spoken(key: str) -> str:
    """A key as words, to stand inside a sentence."""
    text = _QUANTITIES.get(key) or re.sub(r"[-_*\s]+", " ", key).strip() or key
    return _ACRONYMS.sub(lambda found: found[0].upper(), text)


def capitalised(text: str) -> str:
    """With the rest left as it is."""
    return text[:1].upper() + text[1:]


def key_words(key: str) -> str:
    """A dotted key, such as operating.recruitment.sd, as "Recruitment SD"."""
    if found := _OF_PROCEDURE.fullmatch(key):
        return titled(key_words(found[2]), found[1].strip("*"))
    steps = [s for s in key.split(".") if s not in ("operating", "series", "fleets")]
    steps = [f"from {s}" if re.fullmatch(r"[12]\d{3}", s) else spoken(s) for s in steps]
    return capitalised(" ".join(filter(lambda step: step != "*", steps))) or key


class Words:
    """The labels and descriptions that a scenario gives, or else ones made from its keys."""

    def __init__(self, results: Results) -> None:
        self._results, scenario = results, results.provenance.scenario
        self._procedures = {entry["name"]: entry for entry in scenario["procedures"]}
        self._metrics = {entry["name"]: entry for entry in scenario["metrics"]}
        self._cases = {case["name"]: case for case in results.provenance.written.get("cases") or ()}
        self._is_tuned = any(key.startswith("procedures.") for key in results.points[0].labels)
        self._keys = scenario.get("labels", {})
        self._procedure_labels = _distinct(self._procedures, {})
        self._case_labels = _distinct(self._cases, {})

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        return measures(self._results)

    @cached_property
    def _metric_labels(self) -> dict[str, str]:
        whole = tuple(self._results.at(0).axes.get("year", ()))
        usual = {
            name: self.measure(one, one.years != whole) for name, one in self._measures.items()
        }
        return _distinct({name: {} for name in usual}, usual)

    def procedure(self, name: str) -> str:
        """Its label."""
        return self._procedure_labels.get(name, name)

    def candidate(self, candidate: Candidate) -> str:
        """A procedure's label, with the values of its swept keys."""
        label = self.procedure(candidate.procedure)
        return f"{label} ({candidate.tuning})" if candidate.settings else label

    def about_procedure(self, name: str) -> str:
        """Its description, or else the names of its parts."""
        entry = self._procedures.get(name, {})
        parts = {
            stage: [given] if isinstance(given := entry.get(key, []), dict) else given
            for key, stage in _STAGES.items()
        }
        parts["Assessment"] = [keys for keys in parts["Assessment"] if keys["name"] != "none"]
        text = entry.get("description") or " ".join(
            f"{stage}: {', '.join(_plugin_words(p, numbered) for p in plugins)}."
            for stage, plugins in parts.items()
            for numbered in [not self._is_tuned and stage != "Assessment"] * bool(plugins)
        )
        return str(text) + f" Its name in the files is {name}." * ("label" in entry)

    def metric(self, name: str) -> str:
        """Its label."""
        return self._metric_labels.get(name) or capitalised(spoken(name))

    def measure(self, one: Measure, is_dated: bool) -> str:
        """The label of any measure. One that the scenario gives is dated only in a copy."""
        entry = self._metrics.get(one.base, {}) if one.stored else {}
        years = f", {_years(one.years)}" * is_dated
        if label := entry.get("label"):
            return str(label) + years * (one.name != one.base)
        if one.limit:
            return _RISKS[one.keys["name"]].format(self._limit(one.limit)) + years
        own = _METRICS.get(one.base) if one.base == one.keys["name"] else None
        return (own or capitalised(spoken(one.base))) + years

    def units(self, metric: str) -> str:
        """Those of a metric, where they tell a reader anything."""
        return self._measures[metric].units.removeprefix("ratio")

    def heading(self, metric: str) -> str:
        """A metric's label and units, and which way is better."""
        way = ["; lower is better", "", "; higher is better"][self._measures[metric].sign + 1]
        return titled(self.metric(metric), self.units(metric)) + way

    def about_metric(self, name: str) -> str:
        """What it measures, and over which years."""
        return self.about_measure(self._measures[name]) if name in self._measures else ""

    def about_measure(self, one: Measure) -> str:
        """The same, for any measure."""
        text = one.summary.rstrip(".")
        if one.limit:
            bound = self._limit(one.limit)
            text = re.sub(
                "(being )?below a limit",
                lambda at: f"{'having' if at[1] else 'with'} {bound}",
                text,
            )
        return f"{text}, in {_years(one.years)}." if one.years else f"{text}."

    def key(self, key: str) -> str:
        """The label of a swept key."""
        return self._keys.get(key) or key_words(key)

    def level(self, key: str, value: Setting) -> str:
        """The label of a case, or a swept value."""
        text = setting_text(value)
        if key == CASE:
            return self._case_labels.get(text, text)
        return text.rpartition("/")[2] if text.endswith(".csv") else text

    def about_case(self, name: str) -> str:
        """Its description, if it has one."""
        return str(self._cases.get(name, {}).get("description") or "")

    def point(self, labels: Mapping[str, Setting]) -> str:
        """A point or a state of a sweep."""
        return "; ".join(
            self.level(key, value) if key == CASE else f"{self.key(key)} = {self.level(key, value)}"
            for key, value in labels.items()
        )

    def of_column(self, name: str) -> Callable[[str], tuple[str, str]] | None:
        """What gives the label and description of each cell, in a column that holds names."""
        if name in ("procedure", "versus", "leader", "runner_up"):
            return lambda cell: (self.procedure(cell), self.about_procedure(cell))
        if name in ("metric", "x_metric", "y_metric"):
            return lambda cell: (self.metric(cell), self.about_metric(cell))
        if name == CASE:
            return lambda cell: (self.level(CASE, cell), self.about_case(cell))
        return (lambda cell: (self.key(cell), cell)) if name == "key" else None

    def _limit(self, bound: Limit) -> str:
        limit, quantity = bound.limit, bound.quantity
        if level := _LEVELS.get(bound.relative_to):
            return f"{spoken(quantity)} below {100 * limit:g}% {level}"
        amount = f"{limit / 1e6:g} million" if limit >= 1e6 else f"{limit:,g}"
        return f"{spoken(quantity)} below {amount} {self._results.units.get(quantity, '')}".strip()


def _distinct(entries: Mapping[str, Any], usual: Mapping[str, str]) -> dict[str, str]:
    """Each entry's label. Those that share one also show their names."""
    labels = {name: entry.get("label") or usual.get(name, name) for name, entry in entries.items()}
    counts = Counter(labels.values())
    return {
        name: text if counts[text] == 1 else f"{text} [{name}]" for name, text in labels.items()
    }


def _years(years: Sequence[int]) -> str:
    return format_years(years).replace("-", "\u2013")


def _plugin_words(keys: Mapping[str, Any], with_numbers: bool) -> str:
    numbers = [
        f"{spoken(key)} {value:,.10g}"
        for key, value in keys.items()
        if with_numbers and type(value) in (int, float)
    ]
    return titled(spoken(keys["name"]), ", ".join(numbers))
