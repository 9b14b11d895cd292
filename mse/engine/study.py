"""Run a whole scenario into a folder, picking up any finished part of the same run."""

from collections.abc import Sequence

from mse.engine.progress import progress, say
from mse.engine.workers import run_blocks
from mse.results.block import Part, save_part
from mse.results.folder import OutputFolder
from mse.results.store import Provenance, Results, write_results
from mse.scenario.scenario import Scenario


def run_study(
    scenario: Scenario, folder: OutputFolder, *, jobs: int | None, overwrite: bool, quiet: bool
) -> None:
    """Leave a whole results file in the folder. An earlier one stays until the new one is whole."""
    if not overwrite and _is_finished(scenario, folder):
        say(f"{folder.path} already holds this very run, so its results are kept.", quiet)
        return
    total = scenario.keys.iterations
    parts = _reusable_parts(scenario, folder, overwrite)
    done = {iteration for part in parts for iteration in part.iterations}
    if done:
        say(f"Resuming: {len(done)} of {total} iterations are already done.", quiet)
    with progress(total, len(done), quiet) as advance:
        warned = False
        for block in run_blocks(scenario, [n for n in range(1, total + 1) if n not in done], jobs):
            parts.append(save_part(folder.parts, block, scenario.digest))
            if block.incidents and not warned:
                say(f"Failed: {block.incidents[0]}. The other iterations go on.", quiet)
                warned = True
            advance(len(block.iterations))
    write_results(folder.results, provenance_of(scenario), parts)
    folder.replace_report({})  # an earlier run's tables must not stand beside these results
    folder.remove_parts()


def provenance_of(scenario: Scenario) -> Provenance:
    """What a results file says about its run."""
    return Provenance(
        scenario=scenario.resolved,
        files=scenario.source.files.contents,
        family=scenario.model.family,
        digest=scenario.digest,
        metrics={
            m.name: {
                "units": entry.get("units", m.metric.plugin.traits["units"]),
                "better": m.metric.plugin.traits["better"],
                "summary": entry.get("description", m.metric.plugin.summary),
            }
            for m, entry in zip(scenario.metrics, scenario.resolved["metrics"], strict=True)
        },
    )


def _is_finished(scenario: Scenario, folder: OutputFolder) -> bool:
    if not folder.results.exists():
        if folder.holds_report():
            raise folder.refusal("a report, tables or figures")
        return False
    earlier = Results(folder.results).provenance
    if earlier.digest != scenario.digest:
        raise folder.refusal("a run of another scenario, seed or version")
    if (count := earlier.scenario["iterations"]) != scenario.keys.iterations:
        raise folder.refusal(f"a run of {count} iterations")
    return True


def _reusable_parts(scenario: Scenario, folder: OutputFolder, overwrite: bool) -> list[Part]:
    parts: Sequence[Part] = folder.saved_parts()
    if any(part.digest != scenario.digest for part in parts):
        if not overwrite:
            raise folder.refusal("an unfinished run of another scenario, seed or version")
        folder.remove_parts()
        return []
    kept: list[Part] = []
    for part in sorted(parts, key=lambda part: part.iterations):
        overlaps = kept and part.iterations[0] <= kept[-1].iterations[-1]
        if not overlaps and part.iterations[-1] <= scenario.keys.iterations:
            kept.append(part)
    return kept
