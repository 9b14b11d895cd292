"""Join the shards of a run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mse.core.errors import InputError, listing
from mse.engine.study import earlier_run
from mse.results.folder import OutputFolder
from mse.results.provenance import Shard
from mse.results.store import Results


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
    return [found[number] for number in sorted(found)]


def merge_shards(shards: Sequence[Results], folder: OutputFolder, overwrite: bool) -> Results:
    """Write the whole run. The shards are left as they are."""
    provenance = replace(shards[0].provenance, shard=None)
    if any(shard.path.parent.samefile(folder.path) for shard in shards):
        raise InputError(f"{folder.path} is one of the shards. Give --out a folder of its own.")
    if not overwrite:
        earlier_run(provenance, folder)
        if any(part.digest != provenance.digest for part in folder.saved_parts()):
            raise folder.refusal("an unfinished run of another scenario, seed or version")
    folder.replace_results(provenance, [piece for shard in shards for piece in shard.pieces()])
    return Results(folder.results)


def library_warnings(shards: Sequence[Results]) -> list[str]:
    """Another release of a library can change a random stream, or the last digits of a fit."""
    return [
        f"The shards ran with different versions of {name} ({listing(versions)}), so one machine "
        "may not repeat these numbers exactly."
        for name in shards[0].provenance.versions
        if len(versions := sorted({str(s.provenance.versions.get(name)) for s in shards})) > 1
    ]


def _open_shard(folder: str | Path) -> tuple[Results, Shard]:
    place = OutputFolder(folder)
    if not place.holds_results() and not place.path.is_file():
        state = "is unfinished" if place.parts.is_dir() else "is missing"
        raise InputError(f"The shard in {folder} {state}. Run its command again, which resumes.")
    results = Results(folder, allow_shard=True)
    if not results.provenance.shard:
        raise InputError(f"{folder} holds a whole run, not a shard. Leave it out.")
    return results, results.provenance.shard
