"""Join the shards of a run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mse.core.errors import InputError, listing
from mse.engine.repeats import difference
from mse.engine.study import earlier_run
from mse.results.chunk import Computed
from mse.results.folder import OutputFolder
from mse.results.provenance import Shard
from mse.results.store import Results

_RUN_AGAIN = "Run the command of each shard again, which names those that are out of date."


def open_shards(folders: Sequence[str | Path]) -> list[Results]:
    """All the shards of one run, in order. Anything else is refused."""
    if not folders:
        raise InputError("Name the folders of the shards.")
    found: dict[int, Results] = {}
    for folder in folders:
        results, shard = _open_shard(folder)
        ours, first = results.provenance, next(iter(found.values()), results)
        theirs, beside = first.provenance, f"and cannot be merged with {first.path.parent}"
        if ours.digest != theirs.digest or ours.versions["mse"] != theirs.versions["mse"]:
            raise InputError(f"{folder} is from {ours.mismatch(theirs)}, {beside}.")
        if ours.code != theirs.code:
            raise InputError(f"{folder} is from other code in a plug-in, {beside}. {_RUN_AGAIN}")
        if ours.iterations != theirs.iterations:
            raise InputError(
                f"{folder} is from a run of {ours.iterations} iterations, not "
                f"{theirs.iterations}, {beside}."
            )
        if theirs.shard and shard.count != theirs.shard.count:
            raise InputError(
                f"{folder} is one of {shard.count} shards, not {theirs.shard.count}, {beside}."
            )
        if shard.number in found:
            raise InputError(
                f"Shard {shard} is repeated, in {found[shard.number].path.parent} and {folder}. "
                "Name each once."
            )
        found[shard.number] = results
    if missing := [Shard(n, shard.count) for n in range(1, shard.count + 1) if n not in found]:
        raise InputError(
            f"Shards are missing: {listing(missing)}. Run each with --shard, and name every folder."
        )
    shards = [found[number] for number in sorted(found)]
    for one, following in zip(shards, [*shards[1:], shards[0]], strict=True):
        if change := _first_difference(following, one.witnesses()):
            raise InputError(
                f"The shards in {following.path.parent} and {one.path.parent} disagree on an "
                f"iteration that both computed: {change}. A plug-in, something that it reads, or "
                f"a library differs between them, or it is not repeatable. {_RUN_AGAIN}"
            )
    return shards


def require_room(shards: Sequence[Results], folder: OutputFolder, overwrite: bool) -> None:
    """Refuse a folder that holds anything but part of the same run."""
    whole = replace(shards[0].provenance, shard=None)
    if any(shard.path.parent.samefile(folder.path) for shard in shards):
        raise InputError(f"{folder.path} is one of the shards. Give --out a folder of its own.")
    if overwrite:
        return
    earlier = earlier_run(whole, folder, lambda stored: stored.digest == whole.digest)
    for shard in shards:
        if earlier and (change := _first_difference(earlier, shard.pieces())):
            raise folder.refusal(f"a run with other results ({change})")
    if any(part.digest != whole.digest for part in folder.saved_parts()):
        raise folder.refusal("an unfinished run of another scenario, seed or version")


def merge_shards(shards: Sequence[Results], folder: OutputFolder, overwrite: bool) -> Results:
    """Write the whole run. The shards are left as they are."""
    whole = replace(shards[0].provenance, shard=None)
    folder.replace_results(whole, [piece for shard in shards for piece in shard.pieces()])
    if overwrite:
        folder.remove_parts()
    return Results(folder.results)


def _first_difference(results: Results, others: Sequence[Computed]) -> str | None:
    pieces = results.pieces() if others else []
    return next(filter(None, (difference(pieces[other.point], other) for other in others)), None)


def _open_shard(folder: str | Path) -> tuple[Results, Shard]:
    place = OutputFolder(folder)
    if not place.holds_results() and not place.path.is_file():
        state = "is unfinished" if place.parts.is_dir() else "is missing"
        raise InputError(f"The shard in {folder} {state}. Run its command again, which resumes.")
    results = Results(folder, allow_shard=True)
    if not results.provenance.shard:
        raise InputError(f"{folder} holds a whole run, not a shard. Leave it out.")
    return results, results.provenance.shard
