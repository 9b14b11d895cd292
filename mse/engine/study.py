"""Run a whole plan into a folder, picking up any finished part of the same run."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from mse.core.errors import InputError
from mse.core.points import describe_labels
from mse.engine.pool import Pool
from mse.engine.progress import progress, say
from mse.engine.repeats import first_change, witnesses
from mse.engine.scheduler import gaps
from mse.engine.screening import unfitted
from mse.results.chunk import Part, Piece, save_part
from mse.results.folder import Occupied, OutputFolder
from mse.results.hdf5 import Damaged
from mse.results.provenance import Provenance, Shard
from mse.results.store import Results
from mse.scenario.plan import Plan


def run_study(
    plan: Plan,
    folder: OutputFolder,
    pool: Pool,
    *,
    overwrite: bool = False,
    shard: Shard | None = None,
    checked: bool = False,
) -> Results:
    """Leave a whole results file in the folder, from what it holds of this run and new iterations.

    Anything else there is refused, or with `overwrite` discarded. `checked` says that this very
    call of a verb has made or checked what is there.
    """
    provenance = provenance_of(plan, shard)
    try:
        earlier = earlier_run(provenance, folder, partial(is_same_scenario, plan))
        parts = folder.saved_parts()
        if any(part.digest != plan.digest for part in parts):
            raise folder.refusal("an unfinished run of another scenario, seed or version")
        pieces: list[Piece] = [*(earlier.pieces() if earlier else ()), *parts]
        wanted = list(enumerate(provenance.spans()))
        if not checked and (change := first_change(plan, pieces, wanted, pool)):
            raise Occupied(
                f"{folder.path} already holds a run that does not repeat: {change}. Restore what "
                "made it, choose another --out, or add --overwrite."
            )
    except (Occupied, Damaged) as error:
        if not overwrite:
            raise InputError(str(error)) from None
        earlier, parts, pieces = None, [], []
    is_whole = earlier is not None and earlier.provenance.iterations == plan.iterations
    if is_whole:
        say(f"{folder.path} already holds this very run, so its results are kept.", pool.quiet)
    else:
        parts += (new := _compute(plan, provenance.spans(), pieces, folder, pool))
        pieces += new
    seen = witnesses(plan, shard, pool)  # an edit can outdate these and none of the shard's own
    if seen or not (earlier and is_whole and _says_the_same(earlier.provenance, provenance)):
        folder.replace_results(provenance, pieces, seen)
    # Those of a longer run that was stopped are kept for it.
    folder.remove_parts(keep=[p for p in parts if p.iterations[-1] > plan.iterations])
    return Results(folder.path, allow_shard=True)


def provenance_of(plan: Plan, shard: Shard | None = None) -> Provenance:
    """What a results file says about its run."""
    scenario = plan.first
    if shard and shard.count > (runs := len(plan.variants) * plan.iterations):
        raise InputError(f"--shard {shard}: there are only {runs:,} iterations to share out.")
    return Provenance(
        scenario=scenario.resolved | {"iterations": plan.iterations},
        written=plan.stored_keys(),
        points=[variant.point for variant in plan.variants],
        differences=plan.differences,
        files=plan.source.files.contents,
        sources=plan.sources,
        family=scenario.model.family,
        digest=plan.digest,
        metrics=scenario.metric_facts,
        truth=plan.truth,
        shard=shard,
    )


def _compute(
    plan: Plan, wanted: Sequence[range], pieces: Sequence[Piece], folder: OutputFolder, pool: Pool
) -> list[Part]:
    """Save, as parts, the wanted iterations that no piece holds."""
    done: list[list[range]] = [[] for _ in wanted]
    for piece in pieces:
        done[piece.point].append(piece.iterations)
    work = [(point, gap) for point, span in enumerate(wanted) for gap in gaps(span, done[point])]
    total = sum(map(len, wanted))
    if kept := total - sum(len(span) for _, span in work):
        say(f"Resuming: {kept} of {total} iterations are already done.", pool.quiet)
    parts: list[Part] = []
    warned, told = False, set[str]()
    with progress(total, kept, pool.quiet) as advance, closing(pool.chunks(plan, work)) as chunks:
        for chunk in chunks:
            if not (pieces or parts):
                folder.discard_run()
            parts.append(save_part(folder.parts, chunk, plan.digest, plan.code))
            where = describe_labels(plan.variants[chunk.point].point.labels)
            for name in (name for name in unfitted(chunk) if name not in told):
                first = ", ".join(filter(None, [where, f"iteration {chunk.iterations[0]}"]))
                say(
                    f"Every fit of '{name}' failed in {first}. The run goes on; mse check tells "
                    "whether it can ever fit.",
                    pool.quiet,
                )
                told.add(name)
            if chunk.incidents and not warned:
                failure = ", ".join(filter(None, [where, str(chunk.incidents[0])]))
                say(f"Failed: {failure}. The other iterations go on.", pool.quiet)
                warned = True
            advance(len(chunk.iterations))
    return parts


def is_same_scenario(plan: Plan, stored: Provenance) -> bool:
    """Whether a stored run has the plan's keys and tables, whatever its number of iterations."""
    return stored.digest == plan.digest or plan.is_stored_as(stored.written, stored.files)


def earlier_run(
    provenance: Provenance, folder: OutputFolder, is_same: Callable[[Provenance], bool]
) -> Results | None:
    """The finished run that this one repeats or extends. Any other is refused."""
    if not folder.holds_results():
        if folder.holds_assessment():
            raise InputError(f"{folder.path} holds an assessment. Choose another --out.")
        if folder.holds_report():
            raise folder.refusal("a report, tables or figures")
        return None
    try:
        results = Results(folder.path, allow_shard=True)
    except Damaged as error:
        raise Damaged(f"{error} Choose another --out, or add --overwrite.") from None
    earlier = results.provenance
    if not is_same(earlier):
        raise folder.refusal(f"a run of {earlier.mismatch(provenance)}")
    if earlier.shard != provenance.shard:
        raise folder.refusal(f"shard {earlier.shard}" if earlier.shard else "the whole run")
    if earlier.iterations > provenance.iterations:
        raise folder.refusal(f"a run of {earlier.iterations} iterations")
    return results


def _says_the_same(first: Provenance, second: Provenance) -> bool:
    """A comment, a label or the units of a metric can change and leave every number as it was."""
    facts = ("digest", "files", "sources", "metrics", "truth")
    keys = {json.dumps(one.written, default=str) for one in (first, second)}
    return len(keys) == 1 and all(getattr(first, name) == getattr(second, name) for name in facts)
