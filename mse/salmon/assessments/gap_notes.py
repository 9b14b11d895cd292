"""What a user is told of the strata that the SPFI could not use."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats, ratio
from mse.salmon.assessments.missing_strata import Fill
from mse.salmon.assessments.selection import notes_by_fishery
from mse.salmon.data.tags import CohortTables, StratumRates

_NOTABLE_SHARE = 0.01
_FILLED: dict[Fill, str] = {
    "average-proportion": "Its catch is left out, and its abundance comes from the average "
    "proportion correction.",
    "log-linear": "Its catch counts, and its abundance comes from the log-linear fit.",
}
_UNFILLED: dict[Fill, str] = {
    "average-proportion": "no year has them all",
    "log-linear": "no year links them to the rest",
}


@dataclass(frozen=True)
class Gaps:
    """Arrays are [year, stratum, fishery]. `unknown` marks the missing indices [year, fishery]."""

    data: CohortTables | StratumRates
    fisheries: tuple[str, ...]
    catch: Floats
    usable: Bools

    def notes(self, fill: Fill, unknown: Bools) -> list[str]:
        """Which years are filled, and why any has no index."""
        data, usable = self.data, self.usable
        ever, some = usable.any(axis=0), usable.any(axis=1)
        no_catch = some & (np.isnan(self.catch) & ever).any(axis=1)
        gaps = some & ~no_catch & (usable != ever).any(axis=1)
        in_base = np.isin(data.years, data.base)[:, None]
        wording = {
            "No index for {}: no stratum has both enough catch and usable tag recoveries.": (
                unknown & ~some
            ),
            "No index for {}: a stratum's catch is unknown. Give 0 if it was closed.": no_catch,
            f"No index for {{}}: strata are missing, and {_UNFILLED[fill]}.": gaps & unknown,
            "In {}, a stratum has too little catch or no usable tag recoveries. "
            + _FILLED[fill]: gaps & ~unknown,
            "The base-period mean leaves out {}.": unknown & in_base,
        }
        notes = [
            note
            for text, found in wording.items()
            for note in notes_by_fishery(text, found, data.years, self.fisheries)
        ]
        for f, fishery in enumerate(self.fisheries):
            where = f" of the fishery '{fishery}'" if len(self.fisheries) > 1 else ""
            if never := [
                f"'{data.strata[x]}'" for x in np.flatnonzero(~usable[..., f].any(axis=0))
            ]:
                notes.append(f"Strata{where} usable in no year are left out: {', '.join(never)}.")
        return notes

    def warnings(self, fill: Fill, unknown: Bools) -> list[str]:
        """The published correction counts a gap's abundance, and not its catch."""
        if fill != "average-proportion":
            return []
        catch = np.where(self.usable.any(axis=0), self.catch, 0.0)
        dropped = ratio((catch * ~self.usable).sum(axis=1), catch.sum(axis=1))
        notable = (dropped >= _NOTABLE_SHARE) & ~unknown
        warnings = []
        for f in np.flatnonzero(notable.any(axis=0)):
            text = (
                f"In {{}} the index leaves out up to {dropped[notable[:, f], f].max():.0%} of the "
                "catch, from strata with too few fish or no usable tags, and is too low by the "
                "share left out. If that is in the base period, other years are too high. "
                "--fill log-linear counts that catch."
            )
            alone = notable & (np.arange(len(self.fisheries)) == f)
            warnings += notes_by_fishery(text, alone, self.data.years, self.fisheries)
        return warnings
