"""The part of a report that accounts for a user's tag records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.errors import listing
from mse.core.parameters import format_years
from mse.reporting.document import Document, Section, Table
from mse.salmon.data.tags import TagRecoveries, TagSource


def with_tag_records(document: Document, data: TagRecoveries, source: TagSource) -> Document:
    """Add the reader's warnings, assumptions and accounts, ahead of the last section."""
    assumed = pd.DataFrame({"assumption": source.assumed})
    items = [Table("assumed", "What the files do not hold, and the option that sets it", assumed)]
    if source.fishery_map is not None:
        caption = "The map of PSC fishery codes. Edit a copy, and give it to --map"
        items.append(Table("fishery-map", caption, source.fishery_map))
    sections, answer = [Section("Assumed", items)], list(document.answer)
    if (rows := source.outcomes) is not None:
        sections.insert(0, _accounts(rows))
        used = int(rows["used"].sum())
        answer.append(
            f"Of {len(rows):,} recoveries, {used:,} are used and {len(rows) - used:,} not."
        )
    return replace(
        document,
        answer=answer,
        warnings=[*_withheld(data, source), *source.warnings, *document.warnings],
        notes=[*source.notes, *document.notes],
        sections=[*document.sections[:-1], *sections, document.sections[-1]],
    )


def _withheld(data: TagRecoveries, source: TagSource) -> list[str]:
    broods = np.array(data.years)[:, None] - np.array(data.ages)
    return [
        f"Some broods have no estimate at one age or more, because {why}: "
        + listing(
            f"{stock} {format_years(set(broods[cells[:, s]].tolist()))}"
            for s, stock in enumerate(data.stocks)
            if cells[:, s].any()
        )
        + ". Their exploitation rates would be wrong."
        for why, cells in source.withheld.items()
        if cells.any()
    ]


def _accounts(rows: pd.DataFrame) -> Section:
    def counted(*keys: str) -> pd.DataFrame:
        groups = rows.groupby(list(keys), observed=True)
        counts = {"recoveries": groups.size(), "fish": groups["fish"].sum(min_count=1)}
        return pd.DataFrame(counts).reset_index()

    shown = {"recoveries": "Recoveries", "fish": "Fish that they stand for, where known"}
    keys = ["code", "fishery", "outcome"]
    rest = rows[~rows["used"]].drop(columns="used").sort_values("outcome", kind="stable")
    return Section(
        "Every recovery",
        [
            Table("recoveries", "What became of them", counted("outcome"), ["outcome"], shown),
            Table("recoveries-by-code", "By PSC fishery code", counted(*keys), keys, shown),
            Table("recoveries-not-used", "Each one that is not used", rest, ["line", "code"]),
        ],
    )
