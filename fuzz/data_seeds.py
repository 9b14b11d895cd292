"""Data for every reader: our own small files, and the public ones if they are at hand."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mse
from fuzz.seed import ADVISE, BY_AGE, TUNED, Seed, written
from fuzz.text import workbook
from tests.assessment import test_ceilings
from tests.data import test_area_tables, test_rmis, test_stratum_rates, test_tow_files
from tests.data.stock_files import test_length_samples
from tests.support import ctc_files, little_data, rmis_files, salmon, stock_files

_SCENARIOS = Path(__file__).parents[1] / "scenarios"


def data_seeds(scratch: Path) -> list[Seed]:
    """Write our own under `scratch`."""
    return [*_stocks(scratch), *_other_data(scratch), *_tags(scratch), *_public()]


def _stocks(scratch: Path) -> Iterator[Seed]:
    files = stock_files
    tuned = BY_AGE | {"adapt": {"bootstrap": 0}}
    yield Seed("lowestoft", files.write_lowestoft(scratch / "lowestoft"), "", tuned)
    yield Seed("vpa-adapt", files.write_adapt(scratch / "adapt").parent, "vpa.dat", tuned)
    yield Seed("asap", files.write_asap(scratch / "asap").parent, "asap.dat", BY_AGE | {"sca": {}})
    wide = {
        "catch": files.ages_across(files.CATCH),
        "weight": files.years_across(files.WEIGHT),
        "survey": files.ages_across(files.SPRING, "year,1,2,3"),
        "maturity": "age,maturity\n1,0\n2,0.5\n3,1\n4,1\n",
    }
    samples = {
        "lengths.csv": test_length_samples.LENGTHS + "2003,10,25\n2004,20,15\n",
        "key.csv": test_length_samples.KEY,
        "landings.csv": "year,landings_t\n2001,2\n2002,3\n2003,2\n2004,1\n",
        "sample_weights.csv": "year,sample_weight_kg\n2001,20\n2002,60\n2003,30\n2004,9\n",
    }
    tables: dict[str, Mapping[str, str | bytes]] = {
        "long-table": {"stock.csv": files.long_table()},
        "wide-tables": {f"{name}.csv": text for name, text in wide.items()},
        "workbook": {"stock.xlsx": workbook(wide)},
        "length-samples": samples,
    }
    for name, contents in tables.items():
        folder = written(scratch / name, {**contents, "mse.toml": "natural_mortality = 0.2\n"})
        yield Seed(name, folder, "", {"vpa": BY_AGE["vpa"]})
    lumped: dict[str, Any] = {"production": {}, "delay-difference": {}}
    yield Seed("red-lakes-data", _SCENARIOS / "red-lakes/data", "", TUNED | lumped)
    yield Seed("spa-haddock-data", _SCENARIOS / "spa-haddock/data", "", {"spa": {}})


def _other_data(scratch: Path) -> Iterator[Seed]:
    by_area = test_area_tables.folder(written(scratch / "areas", {}))
    yield Seed("area-tables", by_area, "", {"integrated": {}}, runs=False)
    for name, method in {"integrated": "integrated", "two-step-en": "two-step"}.items():
        yield Seed(name, _SCENARIOS / "snapper-sna1" / name, "", {method: {}}, runs=False)
    yield from _little_data(scratch)
    marks = {"pond.csv": "area,marked,examined,recaptured\nN,109,177,57\nS,40,60,9\n"}
    yield Seed("marks", written(scratch / "m", marks), "pond.csv", {"petersen": {}, "chapman": {}})
    strata = written(scratch / "strata", {"strata.csv": test_stratum_rates.TABLE})
    yield Seed("strata", strata, "strata.csv", {"spfi": {"base": 2000}})
    indices = {method: {"base": "2000-2001", "merge": "3:2"} for method in ("spfi", "rom", "sa")}
    yield Seed("ctc", ctc_files.write_folder(scratch / "ctc"), "", indices)
    tows = test_tow_files
    for name, files in {
        "tows": {"tows.csv": tows.TOWS, "catches.csv": tows.CATCHES},
        "long-tows": {"tows.csv": tows.LONG},
        "wide-tows": {"tows.csv": tows.WIDE},
    }.items():
        options = {"species": "Pike", "random": "none"}
        yield Seed(name, written(scratch / name, files), "", {"survey-index": options}, runs=False)
    rows = [f"{2001 + n % 3},{n},{1 + n % 2},{10 + n % 5},{n * n % 7}\n" for n in range(24)]
    hauls = written(scratch / "hauls", {"t.csv": "year,haul,hours,depth,count\n" + "".join(rows)})
    yield Seed("tow-index", hauls, "t.csv", {"survey-index": {"random": "none"}})


def _little_data(scratch: Path) -> Iterator[Seed]:
    counts, life = little_data.lengths(), {"linf": 80, "l50": 42, "l95": 50}
    ends = counts.eval("length_to = length + 4").rename(columns={"length": "length_from"})
    single = counts.loc[counts.index.repeat(counts["count"] // 4), ["year", "length"]]
    by_length = {"lbspr": life | {"m_over_k": 1.5}, "mean-length": {"linf": 80, "k": 0.14}}
    for name, table in {"lengths": counts, "length-ends": ends, "single-fish": single}.items():
        files = {"lengths.csv": table.to_csv(index=False)}
        yield Seed(name, written(scratch / name, files), "lengths.csv", by_length)
    files = {"data.csv": little_data.yearly(), "lengths.csv": counts}
    folder = written(scratch / "yearly", {n: t.to_csv(index=False) for n, t in files.items()})
    told = life | {"k": 0.14, "natural_mortality": 0.2, "depletion": 0.4, "resilience": "low"}
    rules = "rfb chr Islope1 Itarget1 L95target LstepCC1 ICI DCAC DBSRA SPMSY slotlim spr-target"
    yield Seed("yearly", folder, "", {f"{ADVISE}{rule}": told for rule in rules.split()})
    fits: dict[str, dict[str, Any]] = {
        "mean-length": {"linf": 80, "k": 0.14, "lc": 36, "changes": 1},
        "db-sra": {"natural_mortality": 0.2, "depletion": 0.4, "delay": 3},
        "catch-msy": {"resilience": "medium", "draws": 2000},
    }
    yield Seed("yearly-fits", folder, "data.csv", fits)


def _tags(scratch: Path) -> Iterator[Seed]:
    rmis = written(rmis_files.write_small(scratch / "rmis"), {"map.csv": test_rmis.MAP})
    written(rmis, {"mse.toml": 'map = "map.csv"\nages = "2-3"\nyears = "2001-2003"\n'})
    yield Seed("rmis", rmis, "", {"cohort": {}})
    small = salmon.write_small(written(scratch / "exporter", {}))
    mse.replay(small, "light", export=scratch / "samples", set={"samples": 1})
    yield Seed("commission", scratch / "samples", "", {"cohort": {}, "spfi": {"base": 2003}})
    groups = ("AAA,2", "AAA,3", "BBB,2", "BBB,3")
    cohorts = "".join(f"{year},{group},{year % 7}0\n" for year in (2000, 2001) for group in groups)
    files = {
        "record.csv": "year,catch,harvest_rate_index\n2000,10,1\n2001,12,0.8\n",
        "cohorts.csv": "year,stock,age,cohort\n" + cohorts,
        "base.stk": test_ceilings.STK,
        "mse.toml": 'cohorts = "cohorts.csv"\nbase_rates = "base.stk"\nstk_fishery = [1, 2]\n',
    }
    options = {"base": "2000-2001", "target": 1}
    yield Seed("ceiling", written(scratch / "ceiling", files), "record.csv", {"ceiling": options})


def _public() -> Iterator[Seed]:
    if not os.environ.get("MSE_PUBLIC_DATA"):
        return
    root = Path(os.environ["MSE_PUBLIC_DATA"])
    for name, entry in [
        ("cod-north-sea", ""),
        ("haddock-north-sea", "hadividx.dat"),
        ("herring-ireland", ""),
        ("yellowtail-ccgom", "CCGOMYT_VPA.dat"),
        ("yellowtail-ccgom/ASAP", ""),
        ("pope-vpa", ""),
    ]:
        yield Seed(name, root / name, entry, {"vpa": {"terminal_f": 0.3, "natural_mortality": 0.2}})
    yield Seed("abalone", root / "abalone-production", "abdat.csv", {"production": {}})
    large: dict[str, dict[str, Any]] = {
        "ctc-spfi-seak": {"spfi": {"base": "1979-1982", "merge": "6:4"}},
        "cwt-winter-run": {"cohort": {}},
        "lake-erie-trawl": {"survey-index": {"species": "Walleye"}},
    }
    for name, methods in large.items():
        yield Seed(name, root / name, "", methods, runs=False)
