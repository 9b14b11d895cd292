"""The page in a real browser, against sums made here from results.h5."""

import base64
import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

import mse
from mse.readers.fits.r_binary import read_r_file
from mse.reporting import explorer, files
from mse.results.store import Results
from mse.summaries.objectives import Objectives, decide, objectives_of
from mse.summaries.robustness import Contest
from tests.support.browser import CHROMIUM, chromium
from tests.support.questions import JAPANESE, MARKUP, SWEEP, M, procedure

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

NAMES = ["light", MARKUP, "heavy"]
LABELS = [JAPANESE, MARKUP, "Heavy fishing"]
METRICS = ["yield", "risk", "catch-variation"]
STATES = [(case, m) for case in ("base", "weak", "poor") for m in (0.2, 0.3)]
USUAL = [3, 3, 1, 1, 0, 0]
YEARS = {None: slice(None), "short term": slice(4), "long term": slice(8, None)}
QUESTIONS = [  # the address, the weight of each state, the limit and the procedures
    ([], USUAL, 5, [0, 1, 2]),
    ([("limit", "1:100")], USUAL, 100, [0, 1, 2]),
    ([("limit", "1:45"), ("off", "case=weak")], [1, 1, 0, 0, 0, 0], 45, [0, 1, 2]),
    ([("weight", "case=weak:9"), ("weight", f"{M}=0.3:0.5")], [6, 3, 18, 9, 0, 0], 5, [0, 1, 2]),
    ([("set", "robustness"), ("limit", "1:100"), ("drop", "heavy")], [0] * 4 + [1, 1], 100, [0, 1]),
    ([("period", "long term"), ("limit", "1:60")], USUAL, 60, [0, 1, 2]),
    ([("period", "short term"), ("off", f"{M}=0.3")], [3, 0, 1, 0, 0, 0], 5, [0, 1, 2]),
    ([("omit", "1"), ("only", "heavy")], [0, 3, 1, 1, 0, 0], 5, [2]),
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(sweep):
    return mse.report(sweep.folder).page


@pytest.fixture
def tab(browser, page):
    """The page, freshly reset. No test may leave an error or a request behind."""
    if browser.address != page.as_uri():
        browser.open(page)
    browser.resize(1280)
    ask(browser)
    yield browser
    assert browser.faults == []


def ask(browser, *pairs):
    address = json.dumps("#" + urlencode(pairs))
    browser.run(f"history.replaceState(null, '', {address}); explorer.load(); await explorer.drawn")


def text(browser, selector):
    return browser.run(f"document.querySelector({json.dumps(selector)}).innerText")


def shown(browser):
    """The explorer's table, by the first cell of each row."""
    heads, *rows = browser.run("tableRows(document.querySelector('.scores'))")
    return {row[0]: dict(zip(heads, row, strict=True)) for row in rows}


def cell(row, start):
    head = next(head for head in row if head.startswith(start))
    return row[head], row[f"{head}, standard error"]


def stored(folder, variable, *last):
    """[state, procedure, ...]"""
    frame = mse.read(folder, variable)
    return frame[variable].to_numpy().reshape(len(STATES), len(NAMES), 12, *last)


def mean_and_error(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(values.size)


@pytest.mark.parametrize(("address", "weights", "limit", "chosen"), QUESTIONS)
def test_numbers_and_advice_follow_the_reader(tab, sweep, address, weights, limit, chosen):
    years = YEARS[dict(address).get("period")]
    catch, ssb = (stored(sweep.folder, name, -1)[..., years] for name in ("catch_weight", "ssb"))
    changes = 100 * np.abs(np.diff(catch)).mean(axis=-1) / catch.mean(axis=-1)
    yields, changes = (
        np.average(v, axis=0, weights=weights) for v in (catch.mean(axis=-1), changes)
    )
    below = 100.0 * (ssb < 0.35 * stored(sweep.folder, "ssb_unfished", 1))
    worst_year = below.mean(axis=2, keepdims=True).argmax(axis=3, keepdims=True)
    risks = np.take_along_axis(below, worst_year, axis=3)[np.flatnonzero(weights), ..., 0]
    worst = risks[risks.mean(axis=2).argmax(axis=0), range(len(NAMES))]
    ask(tab, *address)
    rows = shown(tab)
    assert set(rows) == {LABELS[p] for p in chosen}
    for p in chosen:
        row = rows[LABELS[p]]
        assert cell(row, "Yield") == pytest.approx(mean_and_error(yields[p]), rel=1e-4)
        assert cell(row, "@") == pytest.approx(mean_and_error(changes[p]), rel=1e-4)
        assert cell(row, "Highest yearly chance") == pytest.approx(
            mean_and_error(worst[p]), rel=1e-4
        )
        assert ("Fails" in row["Verdict"]) == (worst[p].mean() > limit)
    safe = [p for p in chosen if worst[p].mean() <= limit]
    best = [LABELS[max(safe, key=lambda p: yields[p].mean())]] if safe else []
    assert [label for label, row in rows.items() if "Advised" in row["Verdict"]] == best
    assert (f"{best[0]} is advised" if best else "no procedure") in text(tab, ".verdict")
    assert tab.run("document.getElementById('changed').hidden") == (not address)

    ask(tab, *address, ("view", "pair"), ("a", "heavy"), ("b", "light"))
    difference = cell(
        next(row for name, row in shown(tab).items() if "Yield" in name), "Difference"
    )
    assert difference == pytest.approx(mean_and_error(yields[2] - yields[0]), rel=1e-4)


def test_bands_and_kobe_shares_are_those_of_the_iterations(tab, sweep):
    def rows(chart, layer, **keys):
        found = tab.run(f"explorer.holders[{chart}].chart.layers[{layer}].data")
        return [row for row in found if row.items() >= keys.items()]

    ssb, f = (stored(sweep.folder, name, -1)[:, 2] for name in ("ssb", "mean_f"))
    ask(tab, ("view", "time"), ("off", "case=weak"), ("off", f"{M}=0.2"))
    drawn = [[row[k] for row in rows(0, 2, procedure=LABELS[2])] for k in ("q05", "median", "q95")]
    np.testing.assert_allclose(drawn, np.quantile(ssb[1], [0.05, 0.5, 0.95], axis=0), rtol=1e-3)
    (limit,) = rows(0, 4, procedure=LABELS[2])
    unfished = stored(sweep.folder, "ssb_unfished")[1, 2, 0]
    assert limit["level"] == pytest.approx(0.35 * unfished, rel=1e-3) and "35%" in limit["line"]

    ask(tab, ("view", "time"))
    medians = np.array([row["median"] for row in rows(0, 2, procedure=LABELS[2])])
    below = np.average((ssb <= medians).mean(axis=1), axis=0, weights=USUAL)
    assert np.abs(below - 0.5).max() < 1 / 12  # one iteration

    ask(tab, ("view", "kobe"))
    ssb_msy, f_msy = (stored(sweep.folder, name, 1)[:, 2] for name in ("ssb_msy", "f_msy"))
    green = 100 * np.average(((ssb >= ssb_msy) & (f <= f_msy)).mean(axis=1), 0, USUAL)
    shares = [row["share"] for row in rows(1, 0, procedure=LABELS[2], status="Neither")]
    assert 0 < green.mean() < 100 and shares == pytest.approx(green, abs=0.05)


@pytest.mark.parametrize("width", [1280, 360])
def test_every_view_fits_and_keeps_names_as_text(tab, width):
    tab.resize(width)
    views = tab.run("explorer.views.map((view) => view.key)")
    assert len(views) == 8
    for view in views:
        ask(tab, ("view", view))
        assert tab.run("document.querySelectorAll('[role=tabpanel] :is(table, .main-svg)').length")
        assert tab.run("document.documentElement.scrollWidth - innerWidth") == 0
        assert not tab.run("document.querySelectorAll('img[src=x], b, svg [style*=bold]').length")
    assert text(tab, "h1") == MARKUP


def test_every_figure_comes_alive_with_values_on_hover(tab, page):
    hovers = tab.run(
        """document.querySelectorAll("details").forEach((section) => (section.open = true));
        var figures = [...document.querySelectorAll("figure[data-chart]")];
        figures.map((figure) => plotOf(figure.chart, 900).data.some((trace) => trace.hovertext))"""
    )
    assert hovers == [True] * len(list((page.parent / "figures").iterdir()))
    tab.run("await figures[0].draw(); var plot = figures[0].querySelector('[role=img]'); 0")
    tab.run("Plotly.Fx.hover(plot, [{curveNumber: 1, pointNumber: 0}])")
    assert f"{MARKUP}Year: 2000" in tab.run("figures[0].querySelector('.hoverlayer').textContent")
    tab.resize(360)
    assert tab.run("redrawResized(); document.documentElement.scrollWidth - innerWidth") == 0
    tab.run("document.querySelectorAll('.folded').forEach((section) => (section.open = false))")


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ([("drop", name) for name in NAMES], "No procedure is chosen"),
        ([("off", "case=base"), ("off", "case=weak")], "No operating model is chosen"),
        ([("weight", "case=base:0"), ("weight", "case=weak:0")], "weight of zero"),
        ([("weight", "case=base:-1")], "blank or negative"),
        ([("limit", "1:")], "A limit is blank"),
        ([("drop", "<b>gone")], "<b>gone"),
        ([("view", "trade-off"), ("x", "profit")], "there is no \u201cprofit\u201d"),
    ],
)
def test_a_question_with_no_answer_says_so_and_draws_nothing(tab, address, words):
    ask(tab, *address)
    assert words in text(tab, "#explorer")
    assert not tab.run("document.querySelectorAll('[role=tabpanel] :is(table, svg)').length")


def test_the_keyboard_changes_the_view_and_the_address_keeps_it(tab, page):
    tab.run("document.querySelector('.choices input').focus()")
    tab.press(" ")
    tab.run("document.querySelector('[type=number]').select()")
    tab.send("Input.insertText", text="99")
    tab.run("document.querySelector('[data-key=\"sort yield\"]').focus()")
    tab.press("Enter")
    tab.press("Enter")
    yields = [cell(row, "Yield")[0] for row in shown(tab).values()]
    assert len(yields) == 2 and yields == sorted(yields)
    tab.run("document.querySelector('[role=tab]').focus()")
    tab.press("ArrowRight")
    verdict, address = text(tab, ".verdict"), tab.run("location.hash.slice(1)")
    assert verdict.startswith("Your view") and "limit=1%3A99" in address
    assert f"Dropped: {JAPANESE}. Limits: 99 in place of 5." in verdict

    tab.open(page, address)
    assert text(tab, ".verdict") == verdict and text(tab, "[aria-selected=true]") == "Trade-offs"
    tab.press("Tab")
    tab.press("Enter")  # the way back is the page's first control
    assert text(tab, ".verdict").startswith("The analyst's view")
    assert tab.run("document.querySelector('.choices input').checked")


def test_tables_and_charts_are_saved_as_shown(tab):
    def click(label):
        buttons = "[...document.querySelectorAll('[role=tabpanel] button')]"
        return tab.saved(f"{buttons}.find((button) => button.innerText === '{label}').click()")

    ask(tab, ("drop", "heavy"))
    table = click("Save as CSV")
    heads, *rows = csv.reader(table.read_text("utf-8-sig").splitlines())
    assert table.name == "procedures-own-view.csv" and f"'@{MARKUP} (%)" in heads
    assert {row[0] for row in rows} == {JAPANESE, f"'{MARKUP}"}
    mean = next(row for row in rows if row[0] == JAPANESE)[heads.index("Yield (kg a year)")]
    assert float(mean) == cell(shown(tab)[JAPANESE], "Yield")[0]
    ask(tab, ("drop", "heavy"), ("view", "spread"))
    picture = click("SVG").read_text("utf-8")
    assert JAPANESE in picture and "own view" in picture and "<img" not in picture
    assert click("PNG").read_bytes().startswith(b"\x89PNG")


def test_it_prints_and_reads_with_scripts_off(browser, page, sweep):
    browser.open(page, scripts=False)
    seen = text(browser, "body")
    assert sweep.answer[0] in seen and "The explorer needs scripts" in seen
    assert browser.run("[...document.images].filter((image) => image.height > 100).length") > 5
    assert browser.run("[...document.querySelectorAll('td')].some((td) => td.checkVisibility())")
    browser.open(page, "view=trade-off")
    assert base64.b64decode(browser.send("Page.printToPDF")["data"]).startswith(b"%PDF")
    browser.send("Emulation.setEmulatedMedia", media="print")
    browser.resize(680)
    assert browser.run("document.documentElement.scrollWidth - innerWidth") == 0
    assert not browser.run("document.querySelector('.controls').checkVisibility()")
    browser.send("Emulation.setEmulatedMedia", media="")
    assert browser.faults == []


def test_stated_objectives_are_decided_as_in_python(browser, cod, monkeypatch):
    monkeypatch.setattr(files, "png", lambda chart: b"")
    limits = [
        {"metric": "risk", "at_most": 30},
        {"metric": "green-kobe", "at_least": 20, "across": "weighted"},
    ]
    keys = SWEEP | {
        "procedures": [procedure(f"F{f}", f) for f in (0.02, 0.1, 0.102, 0.25, 0.6)],
        "metrics": [{"name": "risk", "metric": {"name": "prob3", "limit": 0.3}}],
        "sweep": {},
        "periods": {"late": "2006-2011"},
        "objectives": {"maximise": "median-catch", "constraints": limits},
    }
    outcome = mse.run(cod, set=keys, out=cod.with_name("out"), jobs=1)
    contest, stated = Contest(results := Results(outcome.folder)), objectives_of(results)
    risk, green = stated.constraints
    late = [replace(one, measure=f"{one.measure}-late") for one in (replace(risk, limit=60), green)]
    questions = [
        ([], stated, {}),
        ([("limit", "2:101")], replace(stated, constraints=(risk, replace(green, limit=101))), {}),
        ([("period", "late"), ("limit", "1:60")], Objectives("median-catch-late", 1, late), {}),
        (
            [("set", "\u2200"), ("weight", "case=poor:4"), ("omit", "2"), ("drop", "F0.102")],
            stated,
            {"states": [0, 2], "weights": [3, 4], "candidates": [0, 1, 3, 4]},
        ),
    ]
    browser.open(outcome.page)
    assert text(browser, ".answer tbody td") in outcome.answer[0]
    advised = set()
    for address, objectives, choice in questions:
        ask(browser, *address)
        ours, theirs = browser.run("explorer.decision"), decide(contest, objectives, **choice)
        for name in ("advised", "safer", "closest", "level"):
            assert ours.get(name) == getattr(theirs, name)
        for row in ours["rows"]:
            scores = [(one["value"], one["error"]) for one in (row["gain"], *row["risks"])]
            expected = np.c_[theirs.values[:, row["c"]], theirs.errors[:, row["c"]]]
            np.testing.assert_allclose(scores, expected, rtol=1e-4, atol=1e-9)
        advised.add(theirs.advised)
    assert len(advised) > 2 and None in advised
    ask(browser, ("view", "spread"))
    assert "has no distribution" in text(browser, "[role=tabpanel]") and browser.faults == []
    mse.export(outcome.folder, cod.with_name("cod.slick"))
    assert np.isfinite(read_r_file(cod.with_name("cod.slick"))["Boxplot"]["Value"].held.value).all()


def test_a_thinned_page_says_so_and_keeps_its_means(browser, sweep, tmp_path, monkeypatch):
    for budget, size in {"RESIDUALS": 1, "YEARLY": 1000, "SPREADS": 400}.items():
        monkeypatch.setattr(explorer, f"_MOST_{budget}", size)
    monkeypatch.setattr(explorer, "_READ_VALUES", 1)
    monkeypatch.setattr(explorer, "_POOLED_RUNS", 5)  # and so five iterations are read at a time
    monkeypatch.setattr(files, "png", lambda chart: b"")
    browser.open(mse.report(shutil.copy(sweep.folder / "results.h5", tmp_path)).page)
    assert re.search("12 iterations as 8 batches.*one year in", text(browser, "#explorer"), re.S)
    ask(browser, ("off", "case=weak"), ("off", f"{M}=0.2"))
    values = stored(sweep.folder, "metric_value", len(METRICS))[1, 2, :, 0]
    mean, error = cell(shown(browser)[LABELS[2]], "Yield")
    assert mean == pytest.approx(values.mean()) and error == pytest.approx(
        mean_and_error(values)[1], rel=0.005
    )
    for view in ("time", "spread"):
        ask(browser, ("view", view))
        assert "does not follow your choice" in text(browser, "[role=tabpanel]")
    assert browser.faults == []


def test_a_run_stored_by_the_first_release_gets_the_page(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "png", lambda chart: b"")
    shutil.copy(Path(__file__).parents[1] / "results/format-1/sweep.h5", tmp_path / "results.h5")
    outcome = mse.report(tmp_path)
    browser.open(outcome.page)
    means = outcome["robustness"].query("metric == 'yield' and group == 'reference'")
    ours = sorted(cell(row, "Yield") for row in shown(browser).values())
    theirs = sorted(zip(means["weighted_mean"], means["weighted_mean_mc_se"], strict=True))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    assert browser.faults == []
    browser.run("await make('img', {src: 'logo.png'}).decode().catch(() => {})")
    assert browser.faults, "a request would have been seen"
