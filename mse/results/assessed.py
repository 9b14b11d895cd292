"""assessment.h5: an assessment's data and estimates, which conditioning reads."""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.core.version import __version__
from mse.data.stock import Series, StockData, StockSpec
from mse.results.hdf5 import reading

FILE_NAME = "assessment.h5"
FORMAT_VERSION = 1
_KEPT = ("numbers", "f", "fleet_f", "survivors", "natural_mortality", "selectivity")
_MOST_DRAWS = 1000


@dataclass(frozen=True)
class StoredAssessment:
    """What is kept of a fit. `data` is None for a method that takes no stock data."""

    method: str
    source: str
    """The name of the data's file or folder."""
    options: Mapping[str, Any]
    warnings: list[str]
    data: StockData | None
    series: Mapping[str, Labelled]
    draws: Mapping[str, Labelled]

    def to_bytes(self) -> bytes:
        """The content of the file."""
        about = {name: getattr(self, name) for name in ("method", "source", "options", "warnings")}
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            file.attrs.update(format_version=FORMAT_VERSION, mse_version=__version__)
            _write_json(file, about)
            if self.data:
                _write_data(file.create_group("data"), self.data)
            for group, record in {"series": self.series, "draws": self.draws}.items():
                place = file.create_group(group)
                for name in filter(record.__contains__, _KEPT):
                    _write_labelled(place, name, _thinned(record[name]))
        return buffer.getvalue()

    @classmethod
    def read(cls, folder: str | Path) -> "StoredAssessment":
        """From the folder that `assess` wrote."""
        path = Path(folder, FILE_NAME)
        if not path.is_file():
            raise InputError(f"There is no {path}. Give the --out folder of `mse assess`.")
        with reading(path, f"{path} is damaged. Run `mse assess` again.") as file:
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} is in format {version}, and this mse reads up to "
                    f"{FORMAT_VERSION}. Upgrade mse."
                )
            series, draws = (
                {name: _read_labelled(values) for name, values in file[group].items()}
                for group in ("series", "draws")
            )
            data = _read_data(file["data"]) if "data" in file else None
            return cls(**json.loads(file["about"][()]), data=data, series=series, draws=draws)


def _thinned(values: Labelled) -> Labelled:
    if len(draws := values.axes.get("draw", ())) <= _MOST_DRAWS:
        return values
    return values.select(draw=[draws[n * len(draws) // _MOST_DRAWS] for n in range(_MOST_DRAWS)])


def _write_json(group: Any, value: Any) -> None:
    group["about"] = json.dumps(value, default=lambda array: array.tolist())


def _write_labelled(group: Any, name: str, values: Labelled) -> None:
    stored = group.create_dataset(name, data=values.values, compression="gzip")
    axes = {axis: np.asarray(labels).tolist() for axis, labels in values.axes.items()}
    stored.attrs.update(axes=json.dumps(axes), units=values.units)


def _read_labelled(stored: Any) -> Labelled:
    return Labelled(stored[()], json.loads(stored.attrs["axes"]), stored.attrs["units"])


def _write_data(group: Any, data: StockData) -> None:
    about = {
        "conventions": asdict(data.conventions),
        "years": [data.years.start, data.years.stop],
        "fleets": list(map(asdict, data.fleets)),
        "surveys": list(map(asdict, data.surveys)),
        "sample_sizes_stated": data.sample_sizes_stated,
    }
    _write_json(group, about)
    for field in fields(data):
        if isinstance(values := getattr(data, field.name), np.ndarray):
            group[field.name] = values


def _read_data(group: Any) -> StockData:
    def frozen(keys: dict[str, Any]) -> dict[str, Any]:
        return {key: tuple(v) if isinstance(v, list) else v for key, v in keys.items()}

    about = json.loads(group["about"][()])
    covered = np.array(about["conventions"].pop("mean_f_ages"), dtype=np.bool_)
    return StockData(
        conventions=StockSpec(**frozen(about["conventions"]), mean_f_ages=covered),
        years=range(*about["years"]),
        # A file with no such flag cannot show that an SD was more than a default.
        fleets=tuple(Series(**frozen({"sd_stated": False} | keys)) for keys in about["fleets"]),
        surveys=tuple(Series(**frozen(keys)) for keys in about["surveys"]),
        sample_sizes_stated=about["sample_sizes_stated"],
        **{name: values[()] for name, values in group.items() if name != "about"},
    )
