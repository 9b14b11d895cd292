import re

import pandas as pd
import pytest

import mse
from mse.reporting import fonts
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.drawing import figure, picture
from mse.reporting.words import Words
from mse.results.store import Results
from tests.support.questions import JAPANESE, M, procedure
from tests.support.salmon import edit


def test_names_stay_text(small):
    name = "=HYPERLINK($x^$)<script>../"
    edit(small, '"heavy"', f'"{name}"')
    outcome = mse.run(small, out=small.parent / "out", jobs=1, iterations=1, set={"title": "<b>"})
    page = outcome.page.read_text()
    assert "<script>../" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert set(pd.read_csv(outcome.folder / "tables/metrics.csv")["procedure"]) == {
        "light",
        f"'{name}",
    }


def test_published_values_are_set_beside_ours(small):
    (small.parent / "theirs.csv").write_text(
        "Procedure;Metric;Mean;Table\nheavy;escapement;123456,5;2-1\n"
    )
    published = {
        "metrics": {"file": "theirs.csv"},
        "metrix": {"file": "theirs.csv"},
        "fit-criteria": {"file": "theirs.csv"},
    }
    outcome = mse.run(
        small, out=small.parent / "out", jobs=1, set={"published": published}, page=False
    )
    both = outcome["metrics-beside-published"].dropna()
    assert both[["procedure", "metric", "published_mean"]].to_numpy().tolist() == [
        ["heavy", "escapement", 123456.5]
    ]
    assert outcome["metrics"]["table"].dropna().tolist() == ["2-1"]
    assert "fit-criteria are left out" in outcome.warnings[0] and "metrix" in outcome.warnings[1]


def test_csv_files_keep_full_precision(small):
    outcome = mse.run(small, out=small.parent / "out", jobs=1, page=False)
    written = pd.read_csv(outcome.folder / "tables/metrics.csv", converters={"mean": float})
    assert written["mean"].tolist() == outcome["metrics"]["mean"].tolist()


def test_labels_change_no_number_and_a_run_goes_on_with_them(cod, capsys):
    options = {"out": cod.with_name("out"), "jobs": 1, "page": False}
    keys = {"procedures": [procedure("it", 0.2)], "cases": [{"name": "base"}], "sweep": {M: [0.2]}}
    plain = mse.run(cod, set=keys, **options)
    keys |= {"procedures.it.label": "Steady", "cases.base.label": "As assessed"}
    labelled = mse.run(cod, set=keys | {"labels": {M: "M", "seed": "Luck"}}, **options)
    assert "results are kept" in capsys.readouterr().err
    pd.testing.assert_frame_equal(plain["metrics"], labelled["metrics"])
    words = Words(results := Results(labelled.folder))
    assert words.procedure("it") == "Steady"
    assert words.point(results.points[0].labels) == "As assessed; M = 0.2"
    assert words.metric("risk") == "Years with SSB below 20% of unfished"
    assert any("[labels] are not swept: seed" in text for text in labelled.warnings)
    mse.run(cod, set=keys | {"procedures.it.description": "Fixed F."}, iterations=4, **options)
    assert "Resuming: 3 of 4" in capsys.readouterr().err


def test_a_figure_draws_the_values_of_its_chart():
    rows = pd.DataFrame({"name": ["b", "a"], "mean": [3.0, 5.0], "se": [0.5, 1.0], "of": "$x^$"})
    dots = Layer("points", rows, "name", "mean", y_error="se")
    chart = Chart("means", "", [dots], y=Axis("Mean", low=0), facet="of")
    (panel,) = figure(chart).axes
    bars, points = (line.get_xydata() for line in panel.lines)
    assert points.tolist() == [[0, 3], [1, 5]] and bars[[0, 1, 3, 4], 1].tolist() == [2, 4, 3, 7]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["b", "a"]
    assert panel.get_ylim()[0] == 0
    assert b"<svg" in picture(chart, "svg") and picture(chart, "pdf").startswith(b"%PDF")


def test_figures_come_as_svg_on_request_and_warn_once_of_a_missing_font(small, recwarn):
    edit(small, '"heavy"', f'"{JAPANESE}\\U0001D2E0"')  # no common font has the last
    keys = {"estimators": [], "metrics": [{"name": "escapement", "metric": "escapement"}]}
    folder = mse.run(small, out=small.parent / "out", jobs=1, set=keys, page=False).folder
    outcome = mse.report(folder, figures="svg")
    assert sum("No installed font" in text for text in outcome.warnings) == 1
    assert not [told for told in recwarn if "Glyph" in str(told.message)]
    assert {path.stem for path in folder.glob("figures/*.svg")} == {"catch", "metrics", "scores"}
    assert len(outcome.figure("catch").axes) > 1
    with pytest.raises(mse.InputError, match=r"no figure 'cach'.*catch"):
        outcome.figure("cach")
    with pytest.raises(mse.InputError, match="choose png, svg or pdf"):
        mse.report(folder, figures="gif")


def test_a_font_that_has_the_letters_is_found():
    families, missing = fonts.fonts_for(["\N{MATHEMATICAL SCRIPT CAPITAL A}"])
    assert len(families) == 2 and not missing  # in one of those that come with matplotlib


def test_landings_and_discards_are_plotted_apart(cod):
    keys = {"operating.fleets.trawl.retention": [0, 0.4, 0.9, 1, 1, 1], "iterations": 1}
    outcome = mse.run(cod, out=cod.with_name("out"), jobs=1, page=False, set=keys)
    canvas = outcome.figure("catch")
    assert [text.get_text() for text in canvas.legends[0].texts] == ["Landings", "Dead discards"]
    drawn = [line.get_ydata().tolist() for line in canvas.axes[0].lines]
    for name in ("landings", "discards"):
        assert mse.read(outcome.folder, name)[name].tolist() in drawn
