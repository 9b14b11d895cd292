"""assessment.h5: a fitted stock, or else an assessment's data and series.

`about` is JSON. In it an object is {kind: content}, and an array is the path of its dataset.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.core.parameters import validate
from mse.core.version import __version__
from mse.data import areas, fit, stock
from mse.data.fit import StockFit
from mse.management.history import fit_of_series
from mse.results.hdf5 import reading

FILE_NAME = "assessment.h5"
FORMAT_VERSION = 2
_MOST_DRAWS = 1000
_TYPES: dict[str, Any] = {
    name: kind
    for module in (areas, fit, stock)
    for name, kind in vars(module).items()
    if hasattr(kind, "__dataclass_fields__")
}
"""A file can make no object of any other class."""


def to_bytes(**parts: Any) -> bytes:
    """The content of a file that holds a `stock_fit`, or the `data`, `series` and `draws`."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, mse_version=__version__)
        about = {name: _written(part, file, name) for name, part in parts.items()}
        file["about"] = json.dumps(about, default=str)
    return buffer.getvalue()


def read_parts(folder: str | Path) -> dict[str, Any]:
    """What `to_bytes` was given, from the folder that `assess` wrote."""
    path = Path(folder, FILE_NAME)
    if not path.is_file():
        raise InputError(
            f"There is no {path}. Give the --out folder of `mse assess` or `mse import`."
        )
    with reading(path, f"{path} is damaged. Run `mse assess` again.") as file:
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} is in format {version}, and this mse reads up to "
                f"{FORMAT_VERSION}. Upgrade mse."
            )
        about = dict(json.loads(file["about"][()]))
        parts = _version_1(file, about) if version == 1 else _read({"dict": about.items()}, file)
        if "stock_fit" not in parts and parts["data"] and parts.get("series"):
            parts["stock_fit"] = _from_series(parts, old=version == 1)
        return parts


def read_fit(folder: str | Path, draws: int = 0) -> StockFit:
    """The fitted stock. An ADAPT fit with no bootstrap gets so many `draws`, as they are cheap."""
    parts = read_parts(folder)
    found: StockFit | None = parts.get("stock_fit")
    if found is None:
        data, warnings = parts["data"], parts["warnings"]
        if not parts.get("series") and data and data.conventions.ages and warnings:
            raise InputError(f"The assessment cannot be used. {warnings[-1]}")
        raise InputError(
            f"This needs one stock's numbers and F at age, which {parts['method']} does "
            "not give. Assess with sca, adapt, spa or a VPA. To condition on a production fit, "
            "name it as the assessment in a life-history file."
        )
    if draws and len(found.numbers) == 1 and found.method == "adapt":
        from mse.assessments.vpa.adapt import Adapt

        again = validate(Adapt, parts["options"] | {"bootstrap": draws})(found.data)
        if again.stock_fit:
            return replace(found, numbers=again.stock_fit().numbers, f=again.stock_fit().f)
    return found


def _written(value: Any, file: Any, path: str) -> Any:
    def inner(key: Any, item: Any) -> Any:
        return _written(item, file, f"{path}/{quote(str(key), safe=' ').replace('.', '%2E')}")

    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        packed = 100 < value.size < 100_000  # draws are slow to compress, and barely shrink
        file.create_dataset(path, data=value, compression="gzip" if packed else None)
        return {"array": path}
    if (kind := type(value).__name__) in _TYPES:
        if isinstance(value, StockFit):
            value = value.pick([0, *(1 + at for at in _thinned(len(value.numbers) - 1))])
        elif isinstance(value, Labelled) and len(draws := value.axes.get("draw", ())) > _MOST_DRAWS:
            value = value.select(draw=[draws[at] for at in _thinned(len(draws))])
        return {kind: [(f.name, inner(f.name, getattr(value, f.name))) for f in fields(value)]}
    if isinstance(value, Mapping):
        return {"dict": [(inner("", key), inner(key, item)) for key, item in value.items()]}
    if isinstance(value, range):
        return {"range": (value.start, value.stop, value.step)}
    if isinstance(value, list | tuple | np.ndarray):
        items = [inner(*pair) for pair in enumerate(value)]
        return {"tuple": items} if kind == "tuple" else items
    return value.item() if isinstance(value, np.generic) else value


def _thinned(count: int) -> list[int]:
    kept = min(count, _MOST_DRAWS)
    return [n * count // kept for n in range(kept)]


def _read(value: Any, file: Any) -> Any:
    if not isinstance(value, dict):
        return [_read(item, file) for item in value] if isinstance(value, list) else value
    ((kind, content),) = value.items()
    if kind == "array":
        return np.asarray(file[content][()])
    if kind in ("tuple", "range"):
        return tuple(_read(content, file)) if kind == "tuple" else range(*content)
    items = {key: _read(item, file) for key, item in content}
    return items if kind == "dict" else _TYPES[kind](**items)


def _from_series(parts: dict[str, Any], old: bool) -> StockFit | None:
    """The stock of a user's assessment, or of any in a file of version 1."""
    from mse.assessments.sca import model as sca
    from mse.assessments.vpa import adapt

    if not (found := fit_of_series(parts["data"], parts["series"], parts["draws"])):
        return None
    if old and (module := {"sca": sca, "adapt": adapt}.get(parts["method"])):
        found = module.with_keys(found, parts["options"])
    about = {name: parts[name] for name in ("method", "source")}
    return replace(found, **about, warnings=tuple(parts["warnings"]))


def _version_1(file: Any, parts: dict[str, Any]) -> dict[str, Any]:
    def frozen(keys: dict[str, Any]) -> dict[str, Any]:
        return {key: tuple(v) if isinstance(v, list) else v for key, v in keys.items()}

    for group in ("series", "draws"):
        parts[group] = {
            name: Labelled(values[()], json.loads(values.attrs["axes"]), values.attrs["units"])
            for name, values in file[group].items()
        }
    if "data" not in file:
        return parts | {"data": None}
    about = json.loads(file["data/about"][()])
    covered = np.array(about["conventions"].pop("mean_f_ages"), dtype=np.bool_)
    data = stock.StockData(
        conventions=stock.StockSpec(**frozen(about["conventions"]), mean_f_ages=covered),
        years=range(*about["years"]),
        # A file with no such flag cannot show that an SD was more than a default.
        fleets=tuple(stock.Series(**frozen({"sd_stated": False} | k)) for k in about["fleets"]),
        surveys=tuple(stock.Series(**frozen(keys)) for keys in about["surveys"]),
        sample_sizes_stated=about["sample_sizes_stated"],
        **{name: values[()] for name, values in file["data"].items() if name != "about"},
    )
    return parts | {"data": data}
