"""What each writer writes reads back, whatever the names and numbers."""

import csv
import io
import math
import tomllib
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import mse
from mse.api.studies import load_plan
from mse.core.labelled import shape_of
from mse.engine.study import provenance_of
from mse.reporting.files import csv_bytes
from mse.results.assessed import FILE_NAME, read_fit, read_parts, to_bytes
from mse.results.chunk import Chunk, Failure, open_part, save_part
from mse.results.store import Results
from mse.results.writer import write_results
from tests.support import salmon, stock, stock_files
from tests.support.properties import NAMES, between, examples, lists_of, scratch
from tests.support.simulated import simulated, write_tables

LABELS = st.one_of(
    st.lists(NAMES, min_size=1, max_size=3, unique=True),
    st.sets(st.integers(0, 9999), min_size=1, max_size=3).map(sorted),
)


@st.composite
def labelled(draw, **axes):
    axes |= {axis: tuple(draw(LABELS)) for axis in draw(st.lists(st.just("kind"), max_size=1))}
    return mse.Labelled(draw(arrays(np.float64, shape_of(axes))), axes, draw(NAMES))


def assert_same(found, expected):
    assert_array_equal(found.values, expected.values)
    assert found.units == expected.units
    assert [(a, list(v)) for a, v in found.axes.items()] == [
        (a, list(v)) for a, v in expected.axes.items()
    ]


@examples(20)
@given(data=st.data(), count=st.integers(2, 5), name=NAMES)
def test_part_files_and_results(cod, data, count, name):
    plan = load_plan(cod, {"title": name, "procedures.1.name": name}, iterations=count)
    span, cut = range(1, count + 1), data.draw(st.integers(1, count - 1))
    whole = data.draw(labelled(procedure=(name,), iteration=span))
    with scratch() as folder:
        parts, incidents = [], []
        for some in (span[:cut], span[cut:]):
            incidents += [Failure(name, some[0], None, "rule", name)]
            block = Chunk(some, {"x": whole.select(iteration=some)}, (incidents[-1],))
            parts.append(part := open_part(save_part(folder, block, plan.digest).path))
            assert (part.digest, part.incidents) == (plan.digest, block.incidents)
            assert_same(part.load(some)["x"], block.variables["x"])
        write_results(folder / "results.h5", provenance_of(plan), parts[::-1])
        results = Results(folder)
        assert_same(results.read("x"), whole)
    assert results.incidents == incidents and results.provenance.scenario == plan.first.resolved


@examples(10)
@given(series=labelled(year=range(2001, 2004)), name=NAMES, m=between(0.01, 2))
def test_a_stored_assessment(tmp_path, series, name, m):
    data = stock_files.read(stock_files.write_lowestoft(tmp_path), natural_mortality=m)
    data = replace(data, surveys=(replace(data.surveys[0], name=name), data.surveys[1]))
    with scratch() as folder:
        stored = to_bytes(source=name, options={name: m}, data=data, draws={name: series})
        (folder / FILE_NAME).write_bytes(stored)
        found = read_parts(folder)
    assert (found["source"], found["options"]) == (name, {name: m})
    assert_same(found["draws"][name], series)
    assert_equal(asdict(found["data"]), asdict(data))


@examples(60)
@given(
    heading=NAMES.filter(lambda name: name != "value"),
    rows=st.lists(st.tuples(NAMES | st.text('a\r\n\t"', min_size=1), st.floats()), min_size=1),
)
def test_csv_tables(heading, rows):
    text = csv_bytes(pd.DataFrame(rows, columns=[heading, "value"])).decode()
    header, *lines = csv.reader(io.StringIO(text, newline=""))
    for (cell, number), (name, value) in zip([header, *lines], [(heading, 0), *rows], strict=True):
        name = name.replace("\r\n", "\n").replace("\r", "\n")
        assert cell in (name, f"'{name}") and cell[0] not in "=+-@\t\r"
        if number != "value":
            assert number == "" if math.isnan(value) else float(number) == value


def same_but_for_files(first, second):
    """Whether two scenarios have the same keys, with each file's content in place of its name."""

    def filled(value, files):
        if isinstance(value, dict):
            return {key: filled(item, files) for key, item in value.items()}
        if isinstance(value, list):
            return [filled(item, files) for item in value]
        return files.get(value, value)

    plans = [load_plan(path, None) for path in (first, second)]
    keys = [filled(plan.first.resolved, plan.source.files.contents) for plan in plans]
    return keys[0] == keys[1] and len(plans[0].variants) == len(plans[1].variants)


@examples(10)
@given(name=NAMES, stem=st.sampled_from(["my copy", "a.b", "\u00e9'#"]), cv=between(0, 0.5))
def test_a_copy_of_a_scenario_means_the_same(name, stem, cv):
    with scratch() as folder:
        keys = tomlkit.parse((path := salmon.write_small(folder)).read_text())
        keys["title"] = keys["procedures"][0]["name"] = name
        keys["operating"]["cv"]["recruitment"] = cv
        path.write_text(tomlkit.dumps(keys), "utf-8")
        assert same_but_for_files(path, mse.new(path, folder / "new" / f"{stem}.toml"))


@examples(5)
@given(name=NAMES, m=between(0.1, 0.6), plus_group=st.booleans(), iteration=st.integers(1, 999))
def test_a_conditioned_scenario_lives_the_assessed_past(cod, name, m, plus_group, iteration):
    changes = {"operating.natural_mortality": m, "operating.plus_group": plus_group}
    data = simulated(cod, stock.NOISY | changes, iteration)[0]
    with scratch() as folder:
        tables, out = write_tables(data, folder / "data"), folder / "fit"
        fit = mse.assess("adapt", tables, out=out, page=False, bootstrap=0, plus_group=plus_group)
        stored = read_fit(out)
        renamed = replace(stored.data, surveys=(replace(stored.data.surveys[0], name=name),))
        stored = replace(stored, source=name, data=renamed)
        (out / FILE_NAME).write_bytes(to_bytes(stock_fit=stored, options={}))
        path = mse.condition(out, folder / "own.toml", draws=0, years=2, quiet=True, page=False)
        truth = stock.started(path)[0].truth()
        path = mse.condition(out, folder / "drawn.toml", draws=2, years=2, quiet=True, page=False)
        drawn = stock.started(path)[0].values[key := f"surveys.{name}.selectivity"][-1].ravel()[0]
        stated = tomllib.loads(path.read_text("utf-8"))["operating"]["surveys"][0]["selectivity"]
        factors = pd.read_csv(folder / "drawn-tables/factors.csv")[f"{key}.1"]
        assert np.isclose(stated[0] * factors / drawn, 1).any()
    for quantity in ("numbers", "f"):
        expected = fit["at-age"][quantity].to_numpy()[:120].reshape(20, 6)
        assert_allclose(truth[quantity].values[:20], expected, rtol=1e-6)


@examples(5)
@given(catches=lists_of(st.integers(0, 400), 12), first=st.integers(1900, 2100))
def test_a_survey_index_is_an_input(catches, first):
    pytest.importorskip("glmm")
    counts = np.column_stack([np.reshape(catches, (4, 3)), np.full((4, 2), [3, 8])])
    tows = "".join(f"{first + y},{n},1,{c}\n" for (y, n), c in np.ndenumerate(counts))
    with scratch() as folder:
        (path := folder / "tows.csv").write_text("year,haul,hours,count\n" + tows)
        index = mse.assess("survey-index", path, out=folder, page=False)["by-year"]
        catch = "year,catch_t\n" + "".join(f"{first + y},5\n" for y in range(4))
        by_year = (folder / "tables/by-year.csv").read_text()
        files = {"catch__csv": catch, "by-year__csv": by_year}
        data = stock_files.read(stock_files.write(folder / "stock", **files))
    assert_array_equal(data.index[:, 0], index["index"])
    sd = data.surveys[0].sd if data.yearly_sd is None else data.yearly_sd[:, 1]
    assert_allclose(sd, np.sqrt(np.log1p(index["cv"] ** 2)))
