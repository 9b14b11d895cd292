"""Check that stored iterations are what today's code gives, by running some of them again.

No fingerprint of source can do this: a constant may sit in any module, or in a file that it reads.
"""

import random
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from mse.core.errors import listing
from mse.core.labelled import Labelled, union
from mse.core.points import describe_labels
from mse.engine.pool import Pool
from mse.engine.progress import say
from mse.engine.scheduler import gaps
from mse.engine.workers import run_timed
from mse.results.chunk import Chunk, Computed, Piece, overlap
from mse.results.provenance import (
    PROCESSOR,
    Shard,
    joined_versions,
    running_versions,
    version_changes,
)
from mse.scenario.plan import Plan

_SECONDS = 10.0
"""Spent on further iterations, where an edit or an upgrade may show in only some."""
_MOST_SEARCHED = 10_000
_WITNESS_BYTES = 2**23
_ROUNDING = 1e-6
_ROUNDING_ELSEWHERE = 1e-4
"""Another processor or library rounds otherwise, which moves a fit within its tolerance."""
_NOTHING = 1e-9

_Work = list[tuple[int, range]]


def first_change(plan: Plan, pieces: Sequence[Piece], wanted: _Work, pool: Pool) -> str | None:
    """How the stored iterations among those `wanted` differ from new ones, or None if none does."""
    by_point: dict[int, list[Piece]] = {}
    for piece in pieces:
        by_point.setdefault(piece.point, []).append(piece)
    stored = [
        (point, held)
        for point, span in wanted
        for held in gaps(span, list(gaps(span, [p.iterations for p in by_point.get(point, ())])))
    ]
    if not stored:
        return None
    work = needed = _telling(plan, stored, by_point)
    is_edited = any(piece.code != plan.code for piece in pieces)
    changes = version_changes(joined_versions(p.versions for p in pieces), running_versions())
    is_old = any(PROCESSOR not in piece.versions for piece in pieces)  # from the first builds
    if plan.has_own_code or changes or is_old:
        extremes = _extremes(needed, stored, by_point)
        if plan.has_own_code:  # an edit may show at one point alone
            firsts = {point: span[:1] for point, span in reversed(stored)} | dict(needed)
            needed = list(dict.fromkeys([*needed, *firsts.items()]))
        work = _then_the_rest([*needed, *extremes], stored)
    if is_edited:
        say("A plug-in may have changed, so every stored iteration is run again.", pool.quiet)
    count, loose = 0, set[str]()
    for chunk in _for_a_while(plan, work, work if is_edited else needed, pool):
        found = _change(plan, by_point[chunk.point], _without(chunk, loose))
        if found and plan.has_own_code and not is_edited:
            # Both are run here, as workers may hold a module in another state.
            loose |= _unrepeatable(plan, _again(plan, chunk))
            found = _change(plan, by_point[chunk.point], _without(chunk, loose))
        if found:
            return found
        count += len(chunk.iterations)
    _warn_of(loose)
    total = sum(len(span) for _, span in stored)
    text = f"Ran {count:,} of {total:,} stored iterations again, with the same results"
    text += " for any other procedure." if loose else "."
    if changes:
        text += f" They were made with {'; '.join(changes)}."
    if plan.has_own_code and count < total:
        text += " An edit to a plug-in that shows only in the others needs a new run."
    say(text, pool.quiet)
    return None


def witnesses(plan: Plan, shard: Shard | None, pool: Pool) -> list[Chunk]:
    """Some iterations of the next shard, by which a merge can tell that both ran the same code."""
    if not (shard and shard.count > 1 and plan.has_own_code):
        return []
    following = Shard(shard.number % shard.count + 1, shard.count)
    spans = following.iterations(len(plan.variants), plan.iterations)
    theirs = [(point, span) for point, span in enumerate(spans) if span]
    needed = _telling(plan, theirs, {})
    chunks = list(_for_a_while(plan, _then_the_rest(needed, theirs), needed, pool, _WITNESS_BYTES))
    firsts = {plan.plugin_sets[chunk.point]: chunk for chunk in reversed(chunks)}
    _warn_of(loose := {name for chunk in firsts.values() for name in _unrepeatable(plan, chunk)})
    return [rest for chunk in chunks if (rest := _without(chunk, loose)).variables]


def difference(stored: Computed, other: Computed) -> str | None:
    """The first value that two pieces do not share beyond rounding, in the other's procedures."""
    rounding = _ROUNDING if stored.versions == other.versions else _ROUNDING_ELSEWHERE
    shared = overlap(stored.iterations, other.iterations)
    for at in range(0, len(shared), step := 50):
        some = shared[at : at + step]
        if not (new := other.load(some)):
            return None
        procedures = list(new["failed"].axes["procedure"])
        old = {name: v.select(procedure=procedures) for name, v in stored.load(some).items()}
        if found := _unequal(old, new, rounding):
            return found
    return None


def _again(plan: Plan, chunk: Chunk) -> Chunk:
    return run_timed(plan.scenario_at(chunk.point), chunk.point, chunk.iterations)[0]


def _unrepeatable(plan: Plan, chunk: Chunk) -> set[str]:
    """The procedures that give other values than the chunk's when the same code runs again."""
    again, names = _again(plan, chunk), set(map(str, chunk.variables["failed"].axes["procedure"]))
    return {name for name in names if difference(again, _without(chunk, names - {name}))}


def _without(chunk: Chunk, procedures: Collection[str]) -> Chunk:
    kept = [name for name in chunk.variables["failed"].axes["procedure"] if name not in procedures]
    variables = {name: v.select(procedure=kept) for name, v in chunk.variables.items() if kept}
    return replace(chunk, variables=variables)


def _warn_of(unrepeatable: Collection[str]) -> None:
    if unrepeatable:
        say(
            f"Warning: the results of {listing(sorted(unrepeatable))} differ each time, as a "
            "plug-in draws random numbers or keeps state. They are joined unchecked, so after an "
            "edit to anything that it imports or reads, start afresh in another --out.",
            quiet=False,
        )


def _change(plan: Plan, pieces: Sequence[Piece], chunk: Chunk) -> str | None:
    return next(filter(None, (_change_from(plan, piece, chunk) for piece in pieces)), None)


def _change_from(plan: Plan, stored: Piece, chunk: Chunk) -> str | None:
    if not (found := difference(stored, chunk)):
        return None
    found = ", ".join(
        filter(None, [describe_labels(plan.variants[chunk.point].point.labels), found])
    )
    causes = version_changes(stored.versions, chunk.versions)
    ours, theirs = chunk.versions[PROCESSOR], stored.versions.get(PROCESSOR)
    is_elsewhere = theirs not in (None, ours)
    if is_elsewhere and not causes and not plan.has_own_code:
        return None  # the code is the same, and rounding has tipped a fit or a random draw
    if causes:
        return f"{found}. It was made with {'; '.join(causes)}"
    if not plan.has_own_code:
        return f"{found}. It was made by another build of mse or of a library"
    cause = "A plug-in, or something that it reads, has changed, or it is not repeatable"
    return f"{found}. {cause}" + f", or another processor ({theirs}) tipped a fit" * is_elsewhere


def _for_a_while(
    plan: Plan, work: _Work, needed: _Work, pool: Pool, room: float = np.inf
) -> Iterator[Chunk]:
    """Blocks of the work: all that are `needed`, and more until the time or the room is spent."""
    owed, end, spans = Counter[int](), None, dict[int, list[range]]()
    for point, span in needed:
        owed[point] += len(span)
        spans.setdefault(point, []).append(span)
    with closing(pool.chunks(plan, work)) as chunks:
        for chunk in chunks:
            end = end or time.monotonic() + _SECONDS  # from here, as the first may have compiled
            yield chunk
            done = sum(len(overlap(s, chunk.iterations)) for s in spans.get(chunk.point, ()))
            owed -= Counter({chunk.point: done})
            room -= sum(variable.values.nbytes for variable in chunk.variables.values())
            if not owed and (room < 0 or time.monotonic() > end):
                return


def _telling(plan: Plan, stored: _Work, by_point: Mapping[int, Sequence[Piece]]) -> _Work:
    """For each set of plug-ins in the plan, an iteration that ran through and one that failed."""
    chosen: dict[tuple[int, bool], tuple[int, range]] = {}
    for point, span in stored:
        failed = {i.iteration for piece in by_point.get(point, ()) for i in piece.incidents}
        whole = next((n for n in span if n not in failed), None)
        for lost, n in {
            False: whole,
            True: min(filter(span.__contains__, failed), default=0),
        }.items():
            if n:
                chosen.setdefault((plan.plugin_sets[point], lost), (point, range(n, n + 1)))
    return list(chosen.values())


def _extremes(needed: _Work, stored: _Work, by_point: Mapping[int, Sequence[Piece]]) -> _Work:
    """The iterations with the highest and lowest metrics, which take a rule's rarer branches."""
    records: Counter[tuple[int, int]] = Counter()
    for point in dict(needed):
        span = next(span for at, span in stored if at == point)[:_MOST_SEARCHED]
        numbers, rows = [], []
        for piece in by_point[point]:
            some = overlap(piece.iterations, span)
            if some and "metric_value" in piece.layout:
                values = piece.load(some, only="metric_value")["metric_value"].ordered("iteration")
                numbers += list(some)
                rows.append(values.values.reshape(len(some), -1))
        if len({row.shape[1] for row in rows}) == 1:
            for sign in (1, -1):
                highest = np.nan_to_num(sign * np.concatenate(rows), nan=-np.inf).argmax(axis=0)
                records.update((point, numbers[at]) for at in highest)
    return [(point, range(n, n + 1)) for (point, n), _ in records.most_common()]


def _then_the_rest(first: _Work, stored: _Work) -> _Work:
    """Each iteration once: `first`, then one at each point in no set order, then the others."""
    shuffled = random.Random(0).sample(stored, len(stored))
    singles = list(dict.fromkeys([*first, *((point, span[:1]) for point, span in shuffled)]))
    taken: dict[int, list[range]] = {}
    for point, span in singles:
        taken.setdefault(point, []).append(span)
    return singles + [(point, gap) for point, span in shuffled for gap in gaps(span, taken[point])]


def _unequal(
    old: Mapping[str, Labelled], new: Mapping[str, Labelled], rounding: float
) -> str | None:
    """What one side lacks counts as missing, as it would in one file."""
    # A shortfall may be nothing but the rounding of a quota, so each unit has one scale.
    scales: dict[str, float] = {}
    for variable in (v for v in old.values() if v.units):
        largest = np.abs(variable.values[np.isfinite(variable.values)]).max(initial=0)
        scales[variable.units] = max(scales.get(variable.units, 0), largest)
    names = sorted({*old, *new} - {"failed_fits_by_reason"})  # its labels are words of messages
    for name in sorted(names, key=lambda name: (name != "failed", not name.startswith("rule_"))):
        if name not in old and not name.startswith(("rule_", "advised_", "estimated_", "metric_")):
            continue  # a later version may record more
        sides = [side[name] for side in (old, new) if name in side]
        if list(sides[0].axes) != list(sides[-1].axes):
            return f"'{name}' has other axes"
        axes = union(side.axes for side in sides)
        was, now = (
            side[name].spread_over(axes).values if name in side else np.nan for side in (old, new)
        )
        was, now = np.broadcast_arrays(was, now)
        if name.startswith(("rule_input_", "assessed_")):  # versions differ in which they record
            now = np.where(np.isnan(was) | np.isnan(now), was, now)
        floor = _NOTHING * scales.get(sides[0].units, 1)
        for cell in np.argwhere(~np.isclose(now, was, rounding, floor, equal_nan=True))[:1]:
            place = ", ".join(f"{a} {axes[a][at]}" for a, at in zip(axes, cell, strict=True))
            return f"{place}: {name} is {was[*cell]:.7g} in one and {now[*cell]:.7g} in the other"
    return None
