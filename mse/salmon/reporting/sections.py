"""The sections of a Chinook report. Table numbers are the Chinook Technical Committee's (2009)."""

from mse.reporting.chart import Chart
from mse.reporting.document import Section, Table
from mse.reporting.procedures import procedure_answer, procedure_section
from mse.reporting.published import Published
from mse.reporting.series import drawn_iterations
from mse.results.store import Results
from mse.salmon.reporting import figures
from mse.salmon.reporting.broods import brood_items
from mse.salmon.reporting.feedback import feedback_report, steered
from mse.salmon.reporting.methods import compared_methods
from mse.salmon.reporting.ranking import ranking_report
from mse.salmon.summaries import indices


def chinook_sections(results: Results, published: Published) -> tuple[list[str], list[Section]]:
    """The ranking and errors of the indices, the fisheries behind them, and incomplete broods."""
    truth = _truth_table(results, published)
    reports = [feedback_report(results)] if steered(results) else []
    if indices.ranked_indices(results):
        reports.append(ranking_report(results, published, truth))
    reports.append(compared_methods(results))
    answer = [line for lines, _ in reports for line in lines]
    sections = [section for _, some in reports for section in some]
    sections.append(_fishery_section(results, published, truth))
    if items := brood_items(results, published):
        sections.append(Section("Cohort analysis and incomplete broods", items))
    return answer or procedure_answer(results), [*sections, procedure_section(results, published)]


def _truth_table(results: Results, published: Published) -> Table:
    shown = {
        "catch_mean": "Catch (fish)",
        "catch_cv_pct": "Catch CV (%)",
        "harvest_rate_mean": "Annual harvest rate",
        "harvest_rate_cv_pct": "Its CV (%)",
        "gauntlet_rate_mean": "Gauntlet rate",
    }
    caption = "True catch and harvest rate (Tables 4-1 and 4-2)"
    return published.beside(
        Table(
            "true-catch-and-harvest-rate",
            caption,
            indices.true_catch_and_harvest_rate(results),
            ["scenario", "fishery", "year"],
            shown,
        )
    )


def _fishery_section(results: Results, published: Published, truth: Table) -> Section:
    drawn, sample = drawn_iterations(results)
    items: list[str | Chart | Table] = [
        "The annual harvest rate is a year's catch over the legal fish of its first period. The "
        "gauntlet rate compounds the rates of the periods, and is the truth behind the indices.",
        figures.catches(
            "Landed catch: the mean (line) and the middle 90% of iterations (band)." + sample,
            drawn,
            truth,
        ),
        truth,
    ]
    if "included_estimator" in results.axes:
        name = results.axes["included_estimator"][0]
        caption = f"Stocks and stock-ages that contribute to the index {name} (Table 4-6)"
        frame = indices.contributing_stock_ages(results, name)
        items.append(
            published.beside(
                Table("contributing-stock-ages", caption, frame, ["scenario", "fishery"])
            )
        )
    return Section("The simulated fisheries", items)
