"""The manual's commands and examples run as written, but with few iterations and years."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from docs.write_reference import PAGE, reference
from mse.api import studies
from mse.api.studies import load_plan
from mse.inference import profiles
from mse.reporting import files
from mse.scenario.source import read_source
from mse.summaries import statistics, tuning
from tests.support import stock
from tests.support.simulated import simulated, write_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
NEEDS_A_CLUSTER = re.compile("--scheduler|dask_jobqueue")  # tests/engine starts one
REAL_FILES = {"seak": "ctc-spfi-seak", "winter-run": "cwt-winter-run"}
# Their reports are of the stocks whose pages plugins.md and own-stock.md render.
SAME_REPORTS = {"tutorial.md", "scenarios.md", "sweeps.md", "results.md"}
SHORTER = {
    "--until-se": "--max-iterations 4",
    "--mcmc": "--chains 2 --draws 20 --warmup 30",
    "assess adapt": "--bootstrap 30",
    "assess spfi": "--bootstrap 20",
    "assess rom": "--bootstrap 20",
    "assess lse": "--bootstrap 20",
    "assess integrated": "--starts 1",
    "assess two-step": "--starts 1",
    "mse condition": "--draws 5",
    "condition runs/walleye": "--years 5",
    "replay chinook-hri": "--set operating.years=1979-1988 --set scored_years=1983-1985",
}
SHORTER_CALLS = {
    'out="runs/py-fit"': 'out="runs/py-fit", bootstrap=30',
    '"py-walleye.toml"': '"py-walleye.toml", draws=5, years=5',
}


def blocks(page, language=r"\w+"):
    return re.findall(rf"```({language})\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def shortened(scenario, changes):
    """A tuning names its one procedure, and needs enough futures to meet a risk of 5%."""
    source = read_source(scenario, {**changes, "iterations": 20 if "only" in changes else 2})
    keys, operating = source.keys, source.keys["operating"]
    if operating["years"] == "2009-2058":
        operating["years"] = "2009-2014"
    if "areas" in operating:
        keys["sweep"] = {key: values[-1:] for key, values in keys.get("sweep", {}).items()}
        keys["cases"] = keys.get("cases", [])[-1:]
    keys["samples"] = 1
    return source


def write_users_files(cod):
    """Those that the pages leave to the reader."""
    errors = {"observation.series.autumn": {"sd": 0.2, "ages": "logistic-normal", "age_sd": 0.3}}
    write_tables(simulated(cod, errors | {"operating.spawning_time": 0})[0], Path("my-stock"))
    cod.unlink()
    sheets = {name: pd.read_csv(f"my-stock/{name}.csv") for name in ("catch", "survey")}
    weight, maturity = (
        pd.read_csv(f"my-stock/{n}.csv").iloc[0, 1:] for n in ("weight", "maturity")
    )
    sheets["biology"] = pd.DataFrame(
        {"age": weight.index, "weight_kg": weight, "maturity": maturity}
    )
    with pd.ExcelWriter("cod.xlsx") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, index=False)
    Path("troll.csv").write_text("year,catch,harvest_rate_index,abundance_index\n2009,,,1.5\n")
    Path("strata.csv").symlink_to(ROOT / "tests/published/tables/wcvi-strata.csv")
    Path("new.csv").write_text("year,us-survey-west\n2010,5\n")
    rng, tows = np.random.default_rng(1), np.arange(60)
    catches = {"year": 2001 + tows // 20, "tow": tows, "effort": 1, "Walleye": rng.poisson(2, 60)}
    pd.DataFrame(catches).to_csv("tows.csv", index=False)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh|python")], ids=Path.name.fget
)
def test_the_commands_and_programs(page, cod, tmp_path, monkeypatch, command, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NCPUS", "1")
    monkeypatch.setattr(studies, "read_source", shortened)
    monkeypatch.setattr(statistics, "_RESAMPLES", 3)
    monkeypatch.setattr(profiles, "_MOST_POINTS", 2)
    monkeypatch.setattr(tuning, "_SCAN", 3)
    if page.name in SAME_REPORTS:
        monkeypatch.setattr(files, "render_page", lambda *_: "")
    if page.name != "own-stock.md":
        monkeypatch.setattr(files, "png", lambda figure: b"")
    write_users_files(cod)
    for name, folder in REAL_FILES.items():
        if re.search(rf"^mse \S+ \S+ {name} ", page.read_text("utf-8"), re.MULTILINE):
            Path(name).symlink_to(request.getfixturevalue("public_data") / folder)
    if page.name == "clusters.md":
        Path("my.toml").write_text(stock.TOML)
    if page.name == "results.md":
        mse.run("lake-erie", out="runs/try", only="survey-index/FB")
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).write_text(text)
        elif language == "python" and not NEEDS_A_CLUSTER.search(text):
            for written, shorter in SHORTER_CALLS.items():
                text = text.replace(written, shorter)
            exec(text, {})
        elif language == "sh":
            for line in re.findall(r"^mse .*", text.replace("\\\n", ""), re.MULTILINE):
                if not NEEDS_A_CLUSTER.search(line):
                    words = shlex.split(line.replace("trials 10000", "trials 50"), comments=True)[
                        1:
                    ]
                    words += " ".join(more for key, more in SHORTER.items() if key in line).split()
                    status, _, errors = command(*words)
                    assert status == 0, f"{line}\n{errors}"
    if page.name == "own-stock.md":
        figures = {path.stem for path in tmp_path.glob("runs/*/figures/*")}
        assert {"ssb", "residuals-at-age", "retrospective", "methods", "tradeoff-1"} <= figures


def test_the_tutorials_tuned_rule_has_the_risk_that_it_says(tmp_path):
    page = ROOT / "docs/tutorial.md"
    for _, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text)
    tuned = float(re.search(r"It finds about ([\d.]+) million", page.read_text("utf-8"))[1])
    changes = {"procedures.ramp.rule.per_index": tuned * 1e6}
    options = {"only": "ramp", "iterations": 100, "jobs": 1, "page": False}
    found = mse.run(tmp_path / "my.toml", out=tmp_path / "run", set=changes, **options)
    risk = found["metrics"].set_index("metric").loc["years-below-20pct-eggs"]
    assert abs(risk["mean"] - 5) < 2 * risk["mc_se"] < 3


def test_the_walleye_fit_gets_the_warnings_that_the_tutorial_says(tmp_path):
    found = mse.assess("adapt", mse.new("walleye-data", tmp_path / "walleye"), years="1949-1969")
    assert len(found.warnings) == 2 and "1957" in " ".join(found.warnings)


def test_the_pieces_of_scenarios(tmp_path):
    _, (_, design) = blocks(ROOT / "docs/sweeps.md", "toml")
    (path := tmp_path / "my.toml").write_text('extends = "lake-erie"\n' + design)
    assert len(load_plan(path, {"design.points": 2}, "survey-index/FB").variants) == 2
    for page, study in {"scenarios": "lake-erie", "catch-ceilings": "chinook-feedback"}.items():
        pieces = "".join(text for _, text in blocks(ROOT / f"docs/{page}.md", "toml"))
        path.write_text(f'extends = "{study}"\ntradeoffs = []\n{pieces}')
        assert len(load_plan(path, {}).first.procedures) == 1


def test_the_reference_is_that_of_the_code():
    assert PAGE.read_text("utf-8") == reference(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=Path.name.fget)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{file}#{anchor}"
