"""Run a whole plan into a folder, picking up any finished part of the same run."""

from collections.abc import Sequence
from contextlib import closing

from mse.core.errors import InputError
from mse.core.points import describe_labels
from mse.engine.backlog import gaps
from mse.engine.pool import Pool
from mse.engine.progress import progress, say
from mse.results import assessed
from mse.results.block import Part, Piece, save_part
from mse.results.folder import OutputFolder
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
) -> Results:
    """Leave a whole results file in the folder. An earlier one stays until the new one is whole."""
    provenance = provenance_of(plan, shard)
    earlier = None if overwrite else earlier_run(provenance, folder)
    parts = _reusable_parts(plan, folder, overwrite)
    if earlier and earlier.provenance.iterations == plan.iterations:
        say(f"{folder.path} already holds this very run, so its results are kept.", pool.quiet)
    else:
        pieces: list[Piece] = [*(earlier.pieces() if earlier else ()), *parts]
        parts += (new := _compute(plan, provenance.spans(), pieces, folder, pool))
        folder.replace_results(provenance, [*pieces, *new])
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
        family=scenario.model.family,
        digest=plan.digest,
        metrics={
            m.name: {
                "units": entry.get("units", m.metric.plugin.traits["units"]),
                "better": m.metric.plugin.traits["better"],
                "summary": entry.get("description", m.metric.plugin.summary),
            }
            for m, entry in zip(scenario.metrics, scenario.resolved["metrics"], strict=True)
        },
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
    parts, warned = [], False
    with progress(total, kept, pool.quiet) as advance, closing(pool.blocks(plan, work)) as blocks:
        for block in blocks:
            parts.append(save_part(folder.parts, block, plan.digest))
            if block.incidents and not warned:
                where = describe_labels(plan.variants[block.point].point.labels)
                failure = ", ".join(filter(None, [where, str(block.incidents[0])]))
                say(f"Failed: {failure}. The other iterations go on.", pool.quiet)
                warned = True
            advance(len(block.iterations))
    return parts


def earlier_run(provenance: Provenance, folder: OutputFolder) -> Results | None:
    """The finished run that this one repeats or extends. Any other is refused."""
    if not folder.holds_results():
        if (folder.path / assessed.FILE_NAME).exists():
            raise InputError(f"{folder.path} holds an assessment. Choose another --out.")
        if folder.holds_report():
            raise folder.refusal("a report, tables or figures")
        return None
    try:
        results = Results(folder.path, allow_shard=True)
    except InputError as error:
        raise InputError(f"{error} Choose another --out, or add --overwrite.") from None
    earlier = results.provenance
    if earlier.digest != provenance.digest:
        raise folder.refusal(f"a run of {earlier.mismatch(provenance)}")
    if earlier.shard != provenance.shard:
        raise folder.refusal(f"shard {earlier.shard}" if earlier.shard else "the whole run")
    if earlier.iterations > provenance.iterations:
        raise folder.refusal(f"a run of {earlier.iterations} iterations")
    return results


def _reusable_parts(plan: Plan, folder: OutputFolder, overwrite: bool) -> list[Part]:
    parts = folder.saved_parts()
    if all(part.digest == plan.digest for part in parts):
        return parts
    if not overwrite:
        raise folder.refusal("an unfinished run of another scenario, seed or version")
    folder.remove_parts()
    return []
