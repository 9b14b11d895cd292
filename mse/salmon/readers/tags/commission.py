"""Read the files of a simulation (Chinook Technical Committee 2009, Appendix Tables 3-13 to 3-15).

Columns go by position, for the report says that the files mislabel some.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Ints
from mse.core.errors import InputError, listing
from mse.core.files import InputFile
from mse.core.parameters import Years, require_within
from mse.core.plugins import register
from mse.io.folders import files_in, unused_note
from mse.io.naming import given_name, stem_of
from mse.salmon.data.tags import Replicate, TagRecoveries, TagSource
from mse.salmon.readers.tags.options import NEED_CATCH, TagOptions
from mse.salmon.readers.tags.sample_rows import MATURATION_KEYS, SAMPLE_KEYS, Layout, Rows

SAMPLES, MATURATION, CATCHES = "CatchSamples", "MaturationRates", "FisheryCatches"
_OTHER_NAMES = {MATURATION: "matrates"}


def _files(path: Path, kind: str) -> list[Path]:
    folder = path if path.is_dir() else path.parent
    ends = (kind.lower(), _OTHER_NAMES.get(kind, kind.lower()))
    return [f for f in files_in(folder) if stem_of(f).lower().endswith(ends)]


def holds_samples(path: Path) -> bool:
    """Whether this is a file of catch samples, or a folder with one."""
    return bool(_files(path, SAMPLES)) if path.is_dir() else path in _files(path, SAMPLES)


@register("reader", "catch-samples", matches=holds_samples)
class CatchSamples(TagOptions):
    """A folder with a simulation's runIDCatchSamples.CSV and runIDMaturationRates.CSV."""

    iteration: Years | None = None
    """The iterations to read. By default, all. The page shows the first."""
    sample: Years | None = None
    """The tag samples to read, likewise."""

    def __call__(self, path: Path) -> TagRecoveries:
        found = _files(path, SAMPLES) if path.is_dir() else [path]
        if len(found) > 1:
            raise InputError(f"{path} has {listing(f.name for f in found)}. Name one as the data.")
        samples = Rows.read(found[0], SAMPLE_KEYS)
        if not (maturation := _companion(found[0], MATURATION)):
            raise InputError(f"{found[0]} needs its {MATURATION}.CSV beside it. Add that file.")
        layout = Layout.of(samples)
        rates = layout.mean_maturation(Rows.read(maturation, MATURATION_KEYS))
        catches = _companion(found[0], CATCHES)
        catch = layout.catches(Rows.read(catches, SAMPLE_KEYS)) if catches else {}

        ages, axes = layout.ages, layout.axes
        fisheries = tuple(map(str, axes["fishery"][:-2]))
        survival, on_survival = self.yearly_survival(ages)
        incidental, on_incidental = self.incidental_rates(
            {"period": axes["period"], "fishery": fisheries, "stock": layout.stocks, "age": ages}
        )
        years, replicates = tuple(map(int, axes["year"])), []
        for iteration, sample, rows in self._chosen(samples):
            seen, fish = layout.counts(samples, rows)
            if iteration not in rates:
                raise InputError(f"{maturation} has no rows for iteration {iteration}. Add them.")
            data = TagRecoveries(
                years=years,
                base=self.base_within(years),
                fisheries=fisheries,
                stocks=layout.stocks,
                ages=ages,
                ocean=fish[:, :, :-2],
                terminal=fish[:, :, -2].sum(axis=1),
                escapement=fish[:, :, -1].sum(axis=1),
                ocean_seen=seen[:, :, :-2],
                terminal_seen=seen[:, :, -2].sum(axis=1),
                escapement_seen=seen[:, :, -1].sum(axis=1),
                tagged=layout.ever_seen(seen),
                catch=catch.get(iteration, np.full(fish.shape[:3], np.nan))[:, :, :-2],
                maturation_period=layout.maturation_period,
                mean_maturation=rates[iteration],
                survival=survival,
                **incidental,
            )
            replicates.append(
                Replicate(
                    run_id=samples.text["run_id"].text()[0],
                    iteration=iteration,
                    sample=sample,
                    stock_numbers=tuple(map(int, axes["stock_number"])),
                    run_types=layout.run_types,
                    data=data,
                )
            )
        first = replicates[0]
        assumed = (
            f"These are the results of iteration {first.iteration}, sample {first.sample} "
            "(--iteration, --sample).",
            f"Fishery {axes['fishery'][-1]} is the escapement, and {axes['fishery'][-2]} the "
            "terminal fishery. An ocean fishery with no row had no recoveries.",
            "A brood with no recovery at any age was not tagged.",
            f"An incomplete brood matures at the iteration's mean rates in {maturation.name}.",
            on_survival,
            on_incidental,
        )
        no_catch = f"it needs the total catch. Put {CATCHES}.CSV beside the other files"
        lacks = {} if first.iteration in catch else dict.fromkeys(NEED_CATCH, no_catch)
        given = [Path(file.name) for _, file in self if isinstance(file, InputFile)]
        read = [(file.name, "") for file in (found[0], maturation, catches, *given) if file]
        notes = tuple(unused_note(path, read, CATCHES))
        source = TagSource(assumed=assumed, notes=notes, lacks=lacks, replicates=tuple(replicates))
        return replace(first.data, source=source)

    def _chosen(self, samples: Rows) -> list[tuple[int, int, Ints]]:
        """The number of each iteration and sample that is wanted, and its rows."""
        iteration, sample = samples.keys["iteration"], samples.keys["sample"]
        wanted = np.ones(len(sample), dtype=np.bool_)
        for key, given in (("iteration", self.iteration), ("sample", self.sample)):
            held = np.unique(samples.keys[key][wanted]).tolist()
            require_within(f"--{key}", given or (), held, f"those in {samples.text.name}")
            wanted &= np.isin(samples.keys[key], given or held)
        order = np.lexsort((sample, iteration))
        order = order[wanted[order]]
        starts = np.flatnonzero(np.diff(iteration[order]) | np.diff(sample[order])) + 1
        return [(int(iteration[r[0]]), int(sample[r[0]]), r) for r in np.split(order, starts)]


def _companion(samples: Path, kind: str) -> Path | None:
    """The file of the same run."""
    run = stem_of(samples)[: -len(SAMPLES)].lower()
    found = _files(samples, kind)
    names = (run + kind.lower(), run + "matrates", "matrates")
    same = [f for f in found if given_name(f.name) or f.stem.lower() in names]
    return same[0] if same else None
