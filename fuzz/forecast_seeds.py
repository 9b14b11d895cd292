"""A working group's input table, for `mse forecast`."""

from collections.abc import Iterator
from pathlib import Path

from fuzz.seed import Seed, written

FORECAST = "forecast"
"""Stands in a seed for the method."""
_TABLE = "".join(
    f"{year}\nAge,N,M,Mat,PF,PM,SWt,Sel,CWt\n1,500,0.4,0.2,0.5,0.5,0.1,0.1,0.1\n"
    f"2,{older},0.3,0.9,0.5,0.5,1,0.3,1.5\n3,{older},0.2,1,0.5,0.5,2,0.3,3\n"
    for year, older in ((2024, 300), (2025, "-"), (2026, "-"))
)


def forecast_seeds(scratch: Path) -> Iterator[Seed]:
    """With a target of each kind."""
    targets = {"intermediate_catch": 100, "f": 0.2, "catch": 200, "ssb": 500, "next_ssb": 500}
    folder = written(scratch / "forecast", {"input.csv": _TABLE})
    yield Seed(folder.name, folder, "input.csv", {FORECAST: targets})
