"""Small seeded runs and fits, through the public API alone. Each gives its numbers by name."""

from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import mse
from tests.support import areas, ctc_files, little_data, plain_sam, salmon, stock

SHORT_ERIE = {"operating.years": "2009-2014"}
STUDIES = {
    "chinook-hri": {"samples": 1},
    "chinook-feedback": {},
    "chinook-methods": {"only": ["steady"], "estimators.*.assessment.bootstrap": 20},
    "chinook-sensitivity": {"samples": 1, "sweep": {}},
    "chinook-tag-design": {"samples": 1, "sweep": {}},
    "chinook-tag-variation": {"samples": 1, "sweep": {}},
    "data-limited": {
        "only": ["rfb", "slotlim", "Ltarget1"],
        "operating.years": "2025-2036",
        "periods.long": "2035-2036",
    },
    "lake-erie": SHORT_ERIE,
    "lake-erie-robustness": SHORT_ERIE | {"sweep": {}},
    "red-lakes": {},
    "snapper-simulation": {},
    "snapper-tagging-value": {"operating.years": "1998-2004", "sweep": {}},
    "spa-haddock": {},
}


def procedure(name, assessment, rule, **more):
    return {"name": name, "assessment": assessment, "rule": rule, **more}


TARGET = {"name": "constant-f", "f": 0.25}
SHORTCUT = {"name": "shortcut", "sd": 0.3}
SIMPLE = [
    procedure("perfect", "perfect", TARGET),
    procedure("catch", "survey-mean", {"name": "constant-catch", "catch": 1e5}),
]
NOISY = stock.NOISY | {"detail": "age", "operating.years": "2000-2005", "procedures": SIMPLE}
SECOND_FLEET = {"name": "net", "selectivity": [0.5, 1, 1, 0.6, 0.3, 0.1], "past_f": 0.05}
STOCKS = {
    "one-fleet": {
        "plugins": [str(Path(__file__).with_name("rules.py"))],
        "procedures": [
            *SIMPLE,
            procedure(
                "shortcut", SHORTCUT, TARGET, wrappers=[{"name": "limit-change", "most": 0.15}]
            ),
            procedure(
                "scalar", SHORTCUT, {"name": "baseline-ramp", "target_f": 0.3, "trigger": 1e6}
            ),
            procedure("class", "survey-mean", "baseline-memory"),
            procedure("slope", "survey-mean", "index-slope"),
            *(procedure(method, method, TARGET) for method in ("sca", "adapt", "production")),
        ],
    },
    "two-fleets": {
        "operating.fleets": [
            stock.TRAWL | {"quota_share": 0.7, "catchability": 0.001},
            SECOND_FLEET | {"quota_share": 0.3},
        ],
        "operating.quota": {"unit": "numbers", "implementation_sd": 0.1},
    },
    "effort-fleet": {
        "operating.fleets": [
            stock.TRAWL | {"quota_share": 1, "catchability": 0.001},
            SECOND_FLEET | {"effort": {"base": 0.05, "sd": 0.2}},
        ]
    },
    "ricker": {
        "operating.recruitment": {"model": "ricker", "unfished": 1e6, "steepness": 0.9, "sd": 0.5},
        "operating.recruitment.autocorrelation": 0.6,
        "operating.spawning_time": 0.4,
    },
    "resampled": {
        "operating.recruitment": {
            "model": "resampled",
            "values": [4e5, 1e6, 2e6],
            "breakpoint": 1e5,
        }
    },
    "covariate": {"operating.recruitment.covariate": {"values": 0.5, "slope": 0.4, "sd": 1}},
    "pulse": {"operating.harvest": "pulse", "operating.pulse_timing": 0.5},
    "one-area": {"operating.areas": [{"name": "bank"}]},
    "areas-seasons-tags": {
        "operating": {"model": "age-structured", **areas.OPERATING},
        "operating.fleets.net.past_f": {str(year): f for year, f in areas.PAST.items()},
        "operating.recruitment.sd": 0.6,
        "observation": areas.OBSERVATION,
        "procedures": SIMPLE[:1],
    },
}


def stored(scenario, folder, changes):
    mse.run(scenario, out=folder / "run", iterations=2, jobs=1, set=changes, page=False, quiet=True)
    return variables(folder / "run")


def variables(run):
    """Every variable of results.h5, named with its axes."""
    with h5py.File(run / "results.h5") as file:
        return {
            f"{name}({' '.join(axis[0].name[1:] for axis in data.dims)})": data[()]
            for name, data in file.items()
            if isinstance(data, h5py.Dataset) and data.dtype == float and not data.is_scale
        }


def study(name, folder):
    return stored(name, folder, {"published": {}} | STUDIES[name])


def kind_of_stock(name, folder):
    (folder / "cod.toml").write_text(stock.TOML)
    changes = {} if "operating" in STOCKS[name] else NOISY
    return stored(folder / "cod.toml", folder, changes | {"detail": "age"} | STOCKS[name])


def given_history(folder):
    """The walleye, with its history as a CSV table and a table of draws."""
    scenario = Path(__file__).parent / "conditioned" / "my.toml"
    return stored(scenario, folder, {"operating.years": "1970-1974"})


def newly_conditioned(folder):
    data = mse.new("walleye-data", folder / "data")
    mse.assess("adapt", data, years="1949-1969", bootstrap=20, out=folder / "fit", page=False)
    path = mse.condition(folder / "fit", folder / "my.toml", years=5, draws=5, page=False)
    return stored(path, folder, {})


def salmon_stock(harvest, folder):
    return stored(
        salmon.write_small(folder), folder, {"operating.harvest": harvest, "detail": "age"}
    )


def example(name, inner, folder):
    return mse.new(name, folder / "data") / inner


def tag_samples(folder):
    mse.replay(salmon.write_small(folder), procedure="light", export=folder / "files")
    return folder / "files"


def table(text, folder):
    (folder / "data.csv").write_text(text)
    return folder / "data.csv"


def tows(folder):
    number = np.arange(60)
    columns = {"year": 2001 + number // 20, "tow": number, "effort": 1, "Pike": number * 7 % 5}
    return table(pd.DataFrame(columns).to_csv(index=False), folder)


def state_space_files(folder):
    return plain_sam.write_files(folder / "files", plain_sam.simulated()[0])


def commission_files(folder):
    return ctc_files.write_folder(folder / "ctc")


def frame(make, folder):
    return table(make().to_csv(index=False), folder)


YEARLY, LENGTHS = (partial(frame, make) for make in (little_data.yearly, little_data.lengths))
WALLEYE, HADDOCK = (partial(example, name, "") for name in ("walleye-data", "haddock-data"))
MARKS = partial(table, "area,marked,examined,recaptured\nA,500,800,40\nB,300,900,12\n")
CEILINGS = partial(
    table, "year,catch,harvest_rate_index,abundance_index\n2000,900,1,1\n2001,,,1.5\n"
)
AGED = {"years": "1949-1969"}
INDEX = {"base": "2003-2004", "bootstrap": 20}
FITS = {
    "vpa": (WALLEYE, AGED),
    "pope": (WALLEYE, AGED),
    "separable-vpa": (WALLEYE, AGED),
    "adapt": (WALLEYE, AGED | {"bootstrap": 20, "retro": 1}),
    "sca": (WALLEYE, AGED),
    "sca-variants": (WALLEYE, AGED),
    "sam": (state_space_files, {}),
    "spa": (HADDOCK, {}),
    "production": (WALLEYE, {}),
    "delay-difference": (
        WALLEYE,
        AGED | {"form": "published", "rho": 0.66, "recruit_weight": 0.91},
    ),
    "survey-mean": (WALLEYE, {}),
    "survey-index": (tows, {"species": "Pike"}),
    "two-step": (partial(example, "snapper-data", "two-step-hg-bop"), {"starts": 1}),
    "integrated": (partial(example, "snapper-data", "two-step-en"), {"starts": 1}),
    "lbspr": (LENGTHS, {"linf": 80, "m_over_k": 1.5, "l50": 42, "l95": 50}),
    "mean-length": (YEARLY, {"linf": 80, "k": 0.14, "lc": 36, "changes": 1}),
    "db-sra": (YEARLY, {"natural_mortality": 0.2, "depletion": 0.4, "delay": 3}),
    "catch-msy": (YEARLY, {"resilience": "medium", "draws": 5000}),
    "petersen": (MARKS, {}),
    "chapman": (MARKS, {}),
    "cohort": (tag_samples, {}),
    "rom": (tag_samples, INDEX),
    "sa": (tag_samples, INDEX),
    "lse": (tag_samples, INDEX | {"min_signal": 0}),
    "spfi": (commission_files, {"base": "2000-2001", "merge": "3:2", "bootstrap": 20}),
    "policy-scalars": (commission_files, {"base": "2000-2001", "merge": "3:2", "bootstrap": 0}),
    "ceiling": (CEILINGS, {"target": 0.6}),
}


def fit(method, folder):
    """Every column of numbers in the fit's tables."""
    make, options = FITS[method]
    return {
        f"{name}({column})": values.to_numpy(dtype=float, na_value=np.nan)
        for name, frame in mse.assess(method, make(folder), **options).items()
        for column, values in frame.select_dtypes("number").items()
    }


CASES = {
    **{f"study {name}": partial(study, name) for name in STUDIES},
    **{f"stock {name}": partial(kind_of_stock, name) for name in STOCKS},
    "stock given-history": given_history,
    "stock newly-conditioned": newly_conditioned,
    **{f"stock salmon-{name}": partial(salmon_stock, name) for name in ("batched", "fish")},
    **{f"fit {method}": partial(fit, method) for method in FITS},
}
