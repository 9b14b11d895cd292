"""The verb that checks new observations against a finished run."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mse.api.outcome import Outcome
from mse.api.studies import point_position
from mse.core.errors import InputError, listing, suggest
from mse.core.files import InputFile
from mse.core.parameters import format_years
from mse.core.points import sets_procedure
from mse.readers.observations import read_observations
from mse.reporting.document import Document
from mse.reporting.exceptional import circumstances_document
from mse.reporting.files import report_files
from mse.results.folder import EXCEPTIONAL, OutputFolder
from mse.results.store import Results
from mse.summaries.exceptional import compare, futures_of, simulated_series
from mse.summaries.robustness import written_procedures


def exceptional(
    run: str | Path,
    observed: str | Path | pd.DataFrame,
    *,
    procedure: str | None = None,
    points: Sequence[int] = (),
    level: float = 0.95,
    out: str | Path | None = None,
    overwrite: bool = False,
    page: bool = True,
) -> Outcome:
    """Say whether newly observed catches and indices lie outside what a procedure was tested on.

    A sweep's points are pooled by their weights: those of the first group, or those named.
    """
    tested = Tested(run, procedure, points, level)
    file = (
        InputFile("the observations", observed.to_csv(index=False).encode())
        if isinstance(observed, pd.DataFrame)
        else InputFile.read(Path(observed))
    )
    given = read_observations(file, tested.series)
    if given.empty:
        raise InputError(f"{file.name} holds no observation.")
    if not (document := tested.judge(given)):
        raise InputError(
            f"{file.name} has nothing that {tested.procedure} was tested on. Its years are "
            f"{format_years(set(given['year']))}, and the run's are "
            f"{format_years(tested.results.axes['year'])}."
        )
    folder = OutputFolder(tested.results.path.parent / EXCEPTIONAL if out is None else out)
    with folder.claimed():
        folder.require_free(overwrite)
        folder.replace_work(report_files(document, page))
    return Outcome(document, folder, page)


class Tested:
    """The futures in which a run tested one procedure."""

    def __init__(
        self, run: str | Path, procedure: str | None, points: Sequence[int], level: float
    ) -> None:
        if not 0.5 <= level < 1:
            raise InputError(f"--level {level:g}: give a share from 0.5 to under 1, such as 0.95.")
        self.results, self._level = Results(run), level
        self.procedure = _adopted(self.results, procedure)
        self._views = _weighted_views(self.results, self.procedure, points)
        first, *others = (simulated_series(view) for view, _ in self._views)
        self.series = [name for name in first if all(name in other for other in others)]

    def judge(self, given: pd.DataFrame) -> Document | None:
        """The report on `series, year, value`; None if the run simulated none of them."""
        names = given["series"].unique()
        futures = {name: futures_of(self._views, self.procedure, name) for name in names}
        table, chance = compare(given, futures, self._level)
        if (table["verdict"] == "not tested").all():
            return None
        count = len(self.results.iterations)
        return circumstances_document(self.procedure, table, futures, self._level, chance, count)


def _adopted(results: Results, procedure: str | None) -> str:
    names = results.axes["procedure"]
    if procedure is None and len(names) > 1:
        raise InputError(f"Name the adopted procedure with --procedure: {listing(names, 30)}.")
    if procedure is not None and procedure not in names:
        raise InputError(f"The run has no procedure '{procedure}'. {suggest(procedure, names)}")
    return procedure or str(names[0])


def _weighted_views(
    results: Results, procedure: str, chosen: Sequence[int]
) -> list[tuple[Results, float]]:
    points = results.points
    places = [point_position(len(points), number) for number in dict.fromkeys(chosen)] or [
        n for n, point in enumerate(points) if point.group == points[0].group and point.weight
    ]
    for key in points[0].labels:
        is_varied = len({points[n].labels[key] for n in places}) > 1
        if is_varied and sets_procedure(key, procedure, written_procedures(results)):
            raise InputError(
                f"The run swept {key}, and only one value was adopted. Name its points with "
                "--point N; tables/points.csv lists them."
            )
    weighed = all(points[n].weight for n in places)
    return [(results.at(n), points[n].weight if weighed else 1.0) for n in places]
