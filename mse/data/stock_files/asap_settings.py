"""Map the settings of an ASAP 3 file onto `sca`, and name those that it does not use."""

from typing import Any

import numpy as np

from mse.core.errors import InputError, listing
from mse.data.stock_files.asap_fields import AsapFile

_FORMS = {1: "free", 2: "logistic", 3: "gamma"}
_Q_DEVIATION_PHASE = 5
_PENALTIES = {
    "first F lambda": "F in the first year",
    "F deviation lambda": "changes in F",
    "first numbers lambda": "numbers in the first year",
    "first q lambda": "catchability",
    "steepness lambda": "steepness",
    "unfished lambda": "the unfished stock",
}


def sca_settings(file: AsapFile, notes: list[str]) -> dict[str, Any]:
    """The options of `sca`. What has no counterpart is added to `notes`."""
    blocks, used = file["fleet blocks"].reshape(len(file.fleets), -1), file["use index"] == 1
    if not np.isin(blocks, range(1, len(file["block forms"]) + 1)).all():
        raise InputError(f"{file.name} assigns a selectivity block that it does not define.")
    codes = {
        name: list(file["block forms"][own.astype(int) - 1])
        for name, own in zip(file.fleets, blocks, strict=True)
    }
    linked = []
    for n in np.flatnonzero(used):
        link = file["index link"][n]
        shared = link in range(1, len(file.fleets) + 1)
        own = codes[file.fleets[int(link) - 1]] if shared else [file["index forms"][n]]
        codes[file.indices[n]] = own
        linked += [file.indices[n]] * shared
    forms = {}
    for name, own in codes.items():
        if not set(own) <= _FORMS.keys():
            raise InputError(f"{file.name}: the selectivity option of {name} must be 1, 2 or 3.")
        forms[name] = _FORMS[int(own[0])] if len(set(own)) == 1 else "free"
        if len(set(own)) > 1:
            notes.append(f"The blocks of {name} differ in form, so sca frees every age in each.")
        elif forms[name] == "gamma":
            notes.append(f"sca gives {name} a gamma curve in place of ASAP's double logistic.")

    lambdas = np.concatenate([file["catch lambda"], file["index lambda"][used]])
    unused = {
        "starting values, phases and the largest F": True,
        "selectivity parameters that are fixed or have priors": True,
        "the stock-recruit curve and the recruitment CVs": True,
        f"the link of {listing(linked)} to a fleet's selectivity": bool(linked),
        "lambdas other than 1 on catches and indices": (lambdas != 1).any(),
        "drift in catchability": file["phases"][_Q_DEVIATION_PHASE] > 0,
        "the CVs and sample sizes of discards": (file["discards"][:, :, -1] > 0).any(),
        "a mean F weighted by numbers or biomass": file["mean F option"] != 1,
        "projections": file["projections"] == 1,
        "MCMC": file["MCMC"] == 1,
    } | {f"the penalty on {what}": file[name].any() for name, what in _PENALTIES.items()}
    named = "; ".join(what for what, present in unused.items() if present)
    notes.append(f"Settings of ASAP that sca does not use: {named}.")
    return {"selectivity_of": forms, "error_scale": 1.0}
