"""The sections of an age-structured report."""

from functools import partial

from mse.core.parameters import format_years
from mse.reporting import style
from mse.reporting.age_structured import figures
from mse.reporting.document import Figure, Section, Table
from mse.reporting.families import Family, register_family
from mse.reporting.procedures import procedure_answer, procedure_section
from mse.reporting.published import Published
from mse.results.store import Results
from mse.summaries import stock_status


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
    drawn, sample = style.drawn_iterations(results)
    recent = format_years(stock_status.final_years(results))
    stock: list[str | Figure | Table] = [
        f"Mean F is the plain mean over ages {ages}, for all fleets together. Reference points use "
        "the first managed year's biology and gear, with the catch divided among fleets as the "
        "quota is. MSY is the greatest catch in weight by all fleets when recruitment stays at "
        "its curve's mean; what a cap takes off the strongest year classes is not deducted."
        + sample,
        Figure(
            "ssb",
            f"Spawning biomass: {bands}. The past is in grey.",
            partial(figures.trajectories, drawn, "ssb"),
        ),
        Figure(
            "catch",
            f"Catch in weight of the fleets on quota: {bands}.",
            partial(figures.trajectories, drawn, "catch_weight"),
        ),
        Figure(
            "kobe",
            f"Kobe plot. Each dot is an iteration's mean over {recent}, and the diamond is their "
            "median. A corner gives its share of iterations. Dots beyond an edge are drawn on it.",
            partial(figures.kobe, drawn),
        ),
        published.beside(
            Table(
                "reference-points",
                "True reference points, over iterations",
                stock_status.reference_points(results),
                ["name"],
            )
        ),
    ]
    working: list[str | Figure | Table] = [
        Figure(
            "estimates",
            "What each assessment said at the start of a year, against the truth, for a sample of "
            "years and iterations. On the dashed line the two are equal.",
            partial(figures.estimates, drawn),
        ),
        published.beside(
            Table(
                "assessment-errors",
                "Percent error of the assessments inside the loop",
                stock_status.assessment_errors(results),
                ["procedure", "quantity"],
            )
        ),
        Figure(
            "rules",
            "The shape of each rule: what it advised against the status that it read (dark), and "
            "the final advice where a wrapper changed it (pale). The highest tenth is left off.",
            partial(figures.rules, drawn),
        ),
    ]
    return procedure_answer(results), [
        procedure_section(results, published),
        Section("The stock under each procedure", stock),
        Section("Assessments and rules at work", working),
    ]


register_family("age-structured", Family(run=age_structured_sections))
