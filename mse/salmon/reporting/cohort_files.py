"""The output files of the Chinook Technical Committee's (2009) cohort analysis, Appendix 4."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.reporting.files import csv_bytes
from mse.salmon.assessments.cohort import Reconstruction, by_period, reconstruct
from mse.salmon.data.tags import Replicate


def cohort_files(replicates: Sequence[Replicate]) -> dict[str, bytes]:
    """Each file's content by its name. A value that needs years after the last is empty."""
    files: dict[str, bytes] = {}
    parts: dict[str, list[bytes]] = {"MONSTER.CSV": [], "MATRATESAEQ.CSV": [], "PNV.CSV": []}
    for one in replicates:
        found = reconstruct(one.data)
        monster = _monster(one, found)
        frames = (monster, _maturation(one, found), _not_vulnerable(one))
        for earlier, frame in zip(parts.values(), frames, strict=True):
            text = csv_bytes(frame)
            earlier.append(text.partition(b"\n")[2] if earlier else text)
        run = re.sub(r"[^A-Za-z0-9_-]", "_", one.run_id)[:60]
        brief = monster[[c for c in monster.columns if not re.search(" (INC|MATR)", c)]]
        for f in range(1, len(one.data.fisheries) + 1):
            name = f"{run}SIM{one.iteration}SAM{one.sample}FISH{f}.CSV"
            files[name] = csv_bytes(brief[brief["Fishery"] == f])  # Table 4-1
    return files | {name: b"".join(texts) for name, texts in parts.items()}


def rows_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table from arrays that broadcast together."""
    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    return pd.DataFrame({name: a.ravel() for name, a in zip(columns, arrays, strict=True)})


def with_river(ocean: Any, terminal: Any, escapement: Any, maturation_period: Any) -> Any:
    """Add the terminal fishery and the escapement [year, stock, ...] to the ocean's fisheries
    [year, period, fishery, stock, ...], in the period in which each stock matures."""
    river = np.zeros((*ocean.shape[:2], 2, *ocean.shape[3:]), dtype=ocean.dtype)
    for s, period in enumerate(maturation_period):
        river[:, period, 0, s], river[:, period, 1, s] = terminal[:, s], escapement[:, s]
    return np.concatenate([ocean, river], axis=2)


def _lagged(
    values: Floats, ages: Sequence[int], name: str, early: str, last: str
) -> dict[str, Any]:
    """A column for each estimate of each age, from values [lag, ..., age] (Table 3-1)."""
    return {
        name.format(age, last if age + lag == ages[-1] else f"{early}{lag + 1}"): values[
            lag, ..., a
        ]
        for a, age in enumerate(ages)
        for lag in range(len(ages) - a)
    }


def _early_maturation(found: Reconstruction) -> Floats:
    """[lag, year of age, stock, age]. The first estimate is the mean that eq. 3-5 takes."""
    data = found.data
    rates = ratio(found.run, found.at_maturation)
    rates[0] = np.where(data.tagged, data.mean_maturation, np.nan)
    for lag in range(1, len(rates)):
        rates[lag, -lag:] = np.nan
    return rates


def _monster(one: Replicate, found: Reconstruction) -> pd.DataFrame:
    """Table 4-2. In a river, the cohort is the run and the rate is a share of it."""
    data, ages = one.data, one.data.ages
    matures = data.maturation_period
    seen = with_river(data.ocean_seen, data.terminal_seen, data.escapement_seen, matures)
    fish = with_river(data.ocean, data.terminal, data.escapement, matures)
    dropped = data.terminal * data.terminal_drop_off_deaths
    incidental = with_river(found.incidental, dropped, 0 * dropped, matures)
    run = np.where(data.tagged, found.run, np.nan)
    at_sea = np.where(found.cut_short(), np.nan, found.cohort)
    shape = data.ocean.shape
    cohort = np.array(
        [with_river(np.broadcast_to(c[:, :, None], shape), run, run, matures) for c in at_sea]
    )
    maturation = by_period(_early_maturation(found), data)

    year, period, fishery, stock = np.indices(fish.shape[:4], sparse=True)
    frame = rows_of(
        {
            "SimID": one.run_id,
            "Iter": one.iteration,
            "Sam no": one.sample,
            "Stock no": np.array(one.stock_numbers)[stock],
            "Stock Type": np.array(one.run_types)[stock],
            "Fishery": fishery + 1,
            "Catch Year": np.array(data.years)[year],
            "Per": period + 1,
            **{
                f"Age {age} {name}": values[..., a]
                for name, values in (("Obs", seen), ("CWT", fish), ("INC", incidental))
                for a, age in enumerate(ages)
            },
            **_lagged(ratio(fish, cohort, otherwise=0.0), ages, "Age {} ER {}", "", "C"),
            **_lagged(cohort, ages, "Age {} COH {}", "", "C"),
            **_lagged(maturation[:, :, :, None], ages, "Age {} MATR {}", "", "C"),
        }
    )
    happens = (fishery < len(data.fisheries)) | (period == matures[stock])
    return frame[np.broadcast_to(happens, fish.shape[:4]).ravel()]


def _maturation(one: Replicate, found: Reconstruction) -> pd.DataFrame:
    """Table 4-3, with a last column for the sample, which the table does not tell apart."""
    data, rates = one.data, _early_maturation(found)
    years_left = np.arange(len(data.years))[::-1, None]
    return rows_of(
        {
            "SimID": one.run_id,
            "Iter": one.iteration,
            "Catch Year": np.array(data.years)[:, None],
            "Stock no": one.stock_numbers,
            **_lagged(rates, data.ages, "Matrate Age {} {}", "Est", "Com"),
            **{
                f"AEQ Age {age}": np.where(
                    years_left >= data.ages[-1] - age, found.adult_equivalent[..., a], np.nan
                )
                for a, age in enumerate(data.ages)
            },
            "Sam no": one.sample,
        }
    )


def _not_vulnerable(one: Replicate) -> pd.DataFrame:
    """Table 4-4."""
    shares = 1 - one.data.legal_share
    period, fishery, stock = np.ix_(*map(np.arange, shares.shape[:3]))
    return rows_of(
        {
            "SimID": one.run_id,
            "Iter": one.iteration,
            "Sample no": one.sample,
            "Stock no": np.array(one.stock_numbers)[stock],
            "Period": period + 1,
            "Fishery": fishery + 1,
            **{f"PNV age {age}": shares[..., a] for a, age in enumerate(one.data.ages)},
        }
    )
