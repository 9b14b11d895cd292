"""The report on cohort analysis and incomplete broods. Table numbers are the Chinook Technical
Committee's (2009)."""

from mse.reporting.chart import Chart
from mse.reporting.document import Table
from mse.reporting.published import Published
from mse.results.store import Results
from mse.salmon.reporting import figures
from mse.salmon.summaries import broods


def brood_items(results: Results, published: Published) -> list[str | Chart | Table]:
    """Those that the run's estimators allow, which may be none."""
    items: list[str | Chart | Table] = []
    if "estimated_early_exploitation_rate" in results.variables:
        keys = ["scenario", "stock", "age", "lag"]
        shown = {
            "mean_pct": "Mean (%)",
            "median_pct": "Median (%)",
            "nonzero_mean_pct": "Mean, no empty samples (%)",
            "nonzero_median_pct": "Median, no empty samples (%)",
        }
        against_truth, against_complete = broods.exploitation_rate_tables(results)
        caption = "Relative error of exploitation rates (Table 3-4)"
        errors = Table("exploitation-rate-errors", caption, against_truth, keys, shown)
        caption = "Early exploitation rates against the complete ones (eq. 3-17)"
        early = Table("incomplete-brood-rates", caption, against_complete, keys)
        items += [
            "Until a brood reaches its oldest age, mean maturation rates stand in for its later "
            "recoveries. The lag is the number of later years of data behind an estimate. Leaving "
            "out samples that found no tag biases an error upward; the last two columns of the "
            "first table show by how much.",
            published.beside(errors),
            published.beside(early),
        ]
        if len(early.frame):
            caption = (
                "Early exploitation rates against the complete ones, in the first scenario: the "
                "median, the middle half (thick) and the middle 90% (thin), cut at 100%. Where few "
                "fish mature young, a first estimate often rests on no spawner and is far too high."
            )
            items.insert(1, figures.early_rates(caption, early.frame))
    if "estimated_early_index" in results.variables and len(results.axes["lag"]) > 1:
        caption = "Early indices minus the complete ones (Figures 4-20 and 4-21)"
        frame = broods.incomplete_brood_indices(results)
        items += [
            figures.early_indices(
                "Early indices minus the complete ones: the median, the middle half (thick) and "
                "the middle 90% (thin). The base period is taken as complete.",
                frame,
            ),
            published.beside(
                Table(
                    "incomplete-brood-indices",
                    caption,
                    frame,
                    ["scenario", "fishery", "index", "lag"],
                )
            ),
        ]
    return items
