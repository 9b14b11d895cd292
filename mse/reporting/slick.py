"""A run as a file for Slick, Blue Matter's viewer: one S4 object, as R's saveRDS writes it."""

import datetime
import gzip
import html
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.points import CASE
from mse.reporting.chart import TONES, titled
from mse.reporting.families import families
from mse.reporting.series import KOBE, Series
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.measures import is_per_iteration, measure_values, measures
from mse.summaries.robustness import Contest

_MOST_VALUES = 20_000_000
"""Of 8 bytes each. Slick takes files of up to 200 MB."""
_LOGICAL, _INTEGER, _REAL, _TEXT, _LIST, _S4 = 10, 13, 14, 16, 19, 0x10019
_SYMBOL, _TAGGED_PAIR, _UTF8_STRING, _END = 1, 0x402, 0x8009, 254
_HAS_CLASS, _HAS_ATTRIBUTES = 0x100, 0x200


@dataclass(frozen=True)
class _R:
    """An array, a tuple of strings, a list, or None for an S4 object, with its attributes."""

    value: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)


def slick_file(results: Results) -> tuple[bytes, list[str]]:
    """Its content, and warnings of what it cannot hold."""
    contest, words, scenario = Contest(results), Words(results), results.provenance.scenario
    family, names = families().get(results.provenance.family), results.axes["procedure"]
    every = measures(results)
    first = family.series(results.at(0).during(slice(1)), names[:1]) if family else {}
    years = sorted({y for v in results.each_point() for y in _years(v)}) if first else []
    each = len(results.points) * len(names) * (len(every) + (len(first) + 2) * len(years))
    count = min(max(_MOST_VALUES // each, 1), len(results.iterations))
    views = [view.during(slice(count)) for view in results.each_point()]
    by_point = [family.series(view, names) if family else {} for view in views]
    by_procedure = contest.means_of(list(every)).values
    values = np.array([measure_values(v, list(every), slice(count)) for v in results.each_point()])
    # No single iteration has a Prob3 or a median, so each is given that of them all.
    pooled = [not is_per_iteration(results, name) for name in every]
    values[:, :, pooled] = by_procedure[:, :, pooled, None]
    values, means = values.swapaxes(2, 3), contest.arranged(by_procedure)
    metrics = _indicators(
        list(every),
        [titled(words.metric(name), words.units(name)) for name in every],
        [words.about_metric(name) for name in every],
    )
    warnings = []
    if count < len(results.iterations):
        warnings.append(
            f"To fit Slick's limit of size, the file holds the first {count:,} of "
            f"{len(results.iterations):,} iterations. Its means are of them all."
        )
    if len({state.weight for state in contest.states}) > 1 or len(contest.groups) > 1:
        warnings.append(
            "Slick counts all the chosen operating models equally, so its means differ from the "
            "report's, which are weighted within each set."
        )
    labels = [words.candidate(candidate) for candidate in contest.candidates]
    unknown = np.full(len(every), np.nan)
    slick = _object(
        "Slick",
        Title=scenario["title"] or "Management strategy evaluation",
        Subtitle="",
        Date=datetime.date.today().isoformat(),
        **dict.fromkeys(("Author", "Email", "Institution"), ""),
        Introduction=html.escape("\n\n".join([scenario["description"], *warnings]), quote=False),
        MPs=_object(
            "MPs",
            Code=tuple(map(str, contest.candidates)),
            Label=tuple(labels),
            Description=tuple(words.about_procedure(c.procedure) for c in contest.candidates),
            Color=tuple(islice(cycle(TONES.values()), len(labels))),
            Preset=[],
        ),
        OMs=_operating_models(contest, words),
        Boxplot=_chart(
            "Boxplot", metrics, _by_run(contest, values), Defaults=["overall", "boxplot"]
        ),
        Kobe=_kobe(contest, by_point),
        Quilt=_chart(
            "Quilt",
            metrics,
            means,
            Color=("darkblue", "lightblue"),
            MinValue=unknown,
            MaxValue=unknown,
        ),
        Spider=_spider({name: one.sign for name, one in every.items()}, words, means),
        Timeseries=_timeseries(contest, by_point, years),
        Tradeoff=_chart("Tradeoff", metrics, means),
    )
    header = b"X\n" + _integers(2, 0x040202, 0x020300)
    return gzip.compress(header + _serialised(slick), 1, mtime=0), warnings


def _years(view: Results) -> list[int]:
    return [*view.axes.get("past_year", ()), *view.axes.get("year", ())]


def _operating_models(contest: Contest, words: Words) -> _R:
    design: dict[str, tuple[str, ...]] = {}
    about = {}
    for key in contest.states[0].labels:
        values = [state.labels[key] for state in contest.states]
        design[words.key(key)] = tuple(words.level(key, value) for value in values)
        if key == CASE:
            about = {words.level(key, value): words.about_case(str(value)) for value in values}
    if len(contest.groups) > 1 or not design:
        design["Set"] = tuple(state.group for state in contest.states)
    rows = [
        (factor, level, about.get(level) or f"{factor}: {level}")
        for factor, levels in design.items()
        for level in dict.fromkeys(levels)
    ]
    factors = dict(zip(("Factor", "Level", "Description"), zip(*rows, strict=True), strict=True))
    return _object("OMs", Factors=_frame(factors), Design=_frame(design), Preset=[])


def _spider(signs: Mapping[str, int], words: Words, means: Floats) -> _R:
    """Its indicators must run from 0 to 1, with more being better."""
    names = [name for name, sign in signs.items() if sign]
    merit = (means * list(signs.values()))[..., [name in names for name in signs]]
    low, high = (extreme.reduce(merit, axis=(0, 1)) for extreme in (np.fmin, np.fmax))
    scaled = ratio(merit - low, high - low, otherwise=1) + 0 * merit
    about = [f"{words.about_metric(name)} Scaled: 0 is the worst, 1 the best." for name in names]
    return _chart("Spider", _indicators(names, list(map(words.metric, names)), about), scaled)


def _kobe(contest: Contest, by_point: Sequence[Mapping[str, Series]]) -> _R:
    names = [name for name in KOBE if name in by_point[0]]
    years = sorted({year for series in by_point for name in names for year in series[name].years})
    return _chart(
        "Kobe",
        *_yearly(contest, by_point, names, years),
        Time=np.array(years, dtype=np.float64),
        TimeLab="Year",
        Target=np.ones(2),
        Limit=None,
        Defaults=[],
        TimeTerminal=np.zeros(0),
    )


def _timeseries(contest: Contest, by_point: Sequence[Mapping[str, Series]], years: list[int]) -> _R:
    first = _first_of_each(by_point)
    return _chart(
        "Timeseries",
        *_yearly(contest, by_point, list(first), years),
        Time=np.array(years, dtype=np.float64),
        TimeNow=np.array([series.years[0] - 1.0 for series in first.values()][:1]),
        TimeLab="Year",
        Target=None,
        Limit=None,
        RefPoints=[],
    )


def _first_of_each(by_point: Sequence[Mapping[str, Series]]) -> dict[str, Series]:
    """Some points may have quantities that others lack."""
    found: dict[str, Series] = {}
    for series in by_point:
        found |= {name: one for name, one in series.items() if name not in found}
    return found


def _yearly(
    contest: Contest, by_point: Sequence[Mapping[str, Series]], names: list[str], years: list[int]
) -> tuple[dict[str, tuple[str, ...]], Floats]:
    """Indicators, and their values [iteration, state, candidate, indicator, year]."""
    if not names:
        return _indicators([], [], []), np.zeros(0)
    first = [_first_of_each(by_point)[name] for name in names]
    values = np.full((len(by_point), *first[0].values.shape[:2], len(names), len(years)), np.nan)
    for own, found in zip(values, by_point, strict=True):
        for n, series in ((n, found[name]) for n, name in enumerate(names) if name in found):
            own[:, :, n] = series.in_years(years)
    labels = [titled(series.label, series.units) for series in first]
    return _indicators([s.label for s in first], labels, labels), _by_run(contest, values)


def _by_run(contest: Contest, values: Floats) -> Floats:
    """[point, procedure, iteration, ...] as [iteration, state, candidate, ...]."""
    return np.moveaxis(contest.arranged(values), 2, 0)


def _indicators(*texts: Sequence[str]) -> dict[str, tuple[str, ...]]:
    slots = zip(("Code", "Label", "Description"), texts, strict=True)
    return {slot: tuple(some) or ("",) for slot, some in slots}


def _chart(kind: str, indicators: Mapping[str, Any], values: Floats, **slots: Any) -> _R:
    """With no values, it is as empty as a new one of Slick's."""
    array = values if values.size else np.array([False])
    value = _R(array, {"dim": np.array(array.shape, dtype=np.int32)})
    return _object(kind, **indicators, Value=value, Preset=[], Misc=[], **slots)


def _object(kind: str, **slots: Any) -> _R:
    return _R(None, slots | {"class": _R((kind,), {"package": "Slick"})})


def _frame(columns: Mapping[str, tuple[str, ...]]) -> _R:
    rows = np.arange(1, len(next(iter(columns.values()))) + 1, dtype=np.int32)
    attributes = {"names": tuple(columns), "class": "data.frame", "row.names": rows}
    return _R(list(columns.values()), attributes)


def _serialised(item: Any) -> bytes:
    """In version 2 of R's format, where numbers are big-endian and the first axis is fastest."""
    if item is None:  # as a slot holds NULL
        return _integers(_SYMBOL) + _string("\x01NULL\x01")
    value, attributes = (item.value, item.attributes) if isinstance(item, _R) else (item, {})
    value = (value,) if isinstance(value, str) else value
    if value is None:
        kind, body = _S4, b""
    elif isinstance(value, tuple):
        kind, body = _TEXT, _integers(len(value)) + b"".join(map(_string, value))
    elif isinstance(value, list):
        kind, body = _LIST, _integers(len(value)) + b"".join(map(_serialised, value))
    elif value.dtype == np.bool_:  # the one NA of an empty array
        kind, body = _LOGICAL, _integers(1, -(2**31))
    else:
        kind, form = (_INTEGER, ">i4") if value.dtype == np.int32 else (_REAL, ">f8")
        body = _integers(value.size) + value.astype(form).tobytes("F")
    flags = kind | _HAS_ATTRIBUTES * bool(attributes) | _HAS_CLASS * ("class" in attributes)
    pairs = [
        _integers(_TAGGED_PAIR, _SYMBOL) + _string(name) + _serialised(held)
        for name, held in attributes.items()
    ]
    return b"".join([_integers(flags), body, *pairs, _integers(_END) * bool(attributes)])


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _string(text: str) -> bytes:
    content = text.replace("\0", "").encode()
    return _integers(_UTF8_STRING, len(content)) + content
