"""The sections of an age-structured report."""

from mse.core.parameters import format_years
from mse.reporting.age_structured import figures
from mse.reporting.age_structured.series import stock_series
from mse.reporting.chart import Chart
from mse.reporting.document import Section, Table
from mse.reporting.families import Family, register_family
from mse.reporting.procedures import procedure_answer, procedure_section
from mse.reporting.published import Published
from mse.reporting.series import drawn_iterations
from mse.results.store import Results
from mse.summaries import stock_status
from mse.summaries.shortcut import shortcut_errors

_STOCK, _WORKING = "The stock under each procedure", "Assessments and rules at work"


def age_structured_sections(
    results: Results, published: Published
) -> tuple[list[str], list[Section]]:
    """The comparison of procedures, then the stock under each, then how each one works."""
    if not results.managed:
        return [], [procedure_section(results, published)]
    operating = results.provenance.scenario["operating"]
    every_age = range(operating["youngest_age"], operating["oldest_age"] + 1)
    ages = format_years(operating.get("mean_f_ages", every_age))
    bands = "the median (dark), the middle 50% and 90% of iterations (bands), and three runs"
    drawn, sample = drawn_iterations(results)
    series = stock_series(drawn, results.axes["procedure"][: figures.MOST_PROCEDURES])
    catch = [series[n] for n in ("landings", "discards") if n in series] or [series["catch"]]
    recent = format_years(stock_status.final_years(results))
    basis = operating.get("reference_years")
    basis = f"the mean of {format_years(basis)}" if basis else "the first managed year"
    quota = operating.get("quota", {})
    counted = operating.get("yield_of", quota.get("limits", "catch"))
    stock: list[str | Chart | Table] = [
        f"Mean F is the plain mean over ages {ages}, for all fleets together. Reference points use "
        f"the biology and gear of {basis}, with the fishing divided among fleets as the "
        f"quota is. MSY is the greatest {counted} in weight by all fleets when recruitment stays "
        "at its curve's mean; what a cap takes off the strongest year classes is not deducted."
        + sample,
        figures.trajectories(
            "ssb", f"Spawning biomass (SSB): {bands}. The past is in grey.", drawn, [series["ssb"]]
        ),
        figures.trajectories(
            "catch", f"Catch in weight of the fleets on quota: {bands}.", drawn, catch
        ),
        figures.kobe(
            f"Kobe plot. Each dot is an iteration's mean over {recent}, and the diamond is their "
            "median. A corner gives its share of iterations. Dots beyond an edge are drawn on it.",
            drawn,
        ),
        _reference_points(results, published),
    ]
    working: list[str | Chart | Table] = [
        *figures.estimates(
            "What each assessment said at the start of a year, against the truth, for a sample of "
            "years and iterations. On the dashed line the two are equal.",
            drawn,
        ),
        _assessment_errors(results, published),
        *_shortcut(results),
        *figures.rules(
            "The shape of each rule: what it advised against the status that it read, and "
            "the final advice where a constraint changed it. The highest tenth is left off.",
            drawn,
        ),
    ]
    return procedure_answer(results), [
        procedure_section(results, published),
        Section(_STOCK, stock),
        Section(_WORKING, working),
    ]


def _tables(results: Results, published: Published) -> list[Section]:
    sections = [procedure_section(results, published, only_tables=True)]
    if results.managed:
        sections.append(Section(_STOCK, [_reference_points(results, published)]))
        sections.append(
            Section(_WORKING, [_assessment_errors(results, published), *_shortcut(results)])
        )
    return sections


def _reference_points(results: Results, published: Published) -> Table:
    caption, frame = (
        "True reference points, over iterations",
        stock_status.reference_points(results),
    )
    return published.beside(Table("reference-points", caption, frame, ["name"]))


def _assessment_errors(results: Results, published: Published) -> Table:
    caption = "Percent error of the assessments inside the loop"
    frame, keys = stock_status.assessment_errors(results), ["procedure", "quantity"]
    return published.beside(Table("assessment-errors", caption, frame, keys))


def _shortcut(results: Results) -> list[str | Table]:
    if (errors := shortcut_errors(results)).empty:
        return []
    text = (
        "A shortcut with a procedure's bias, sd and autocorrelation errs as its assessment does in "
        "the SSB from which the forecast starts. Trust it if the two also agree in the error of "
        "the advice year's SSB, and in the F realised over that advised. A bias is a median "
        "factor, and an SD is of logs."
    )
    title = "Each assessment's error, as the keys of a shortcut"
    return [text, Table("shortcut", title, errors, ["procedure"])]


register_family(
    "age-structured",
    Family(
        run=age_structured_sections,
        tables=_tables,
        series=stock_series,
        rule_shape=figures.rule_shape,
    ),
)
