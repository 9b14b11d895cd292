"""The section that sets a publication's rankings and findings beside ours."""

from collections.abc import Iterable
from functools import partial

from mse.reporting.chart import Chart
from mse.reporting.document import Section, Table
from mse.reporting.published import Published
from mse.results.store import Results
from mse.summaries.findings import finding_table, rank_table


def findings_sections(results: Results, published: Published) -> list[Section]:
    """One section if the scenario names published `ranks` or `findings`, and else none."""
    items: list[str | Chart | Table] = []
    ranked = published.compared("ranks", partial(rank_table, results))
    ranks = ranked[0] if ranked else None
    if found := published.compared("findings", partial(finding_table, results, ranks=ranks)):
        shown = {
            "value": "Ours",
            "published": "Published",
            "low": "Agrees from",
            "high": "to",
            "verdict": "Verdict",
        }
        items.append(
            Table("findings", "Published findings", found[0], ["finding"], shown, source=found[1])
        )
    if ranked and ranks is not None and len(ranks):
        keys = ["group", "metric"]
        orders = (
            ranks.assign(same=ranks["verdict"] == "agrees")
            .groupby(keys, sort=False)
            .agg(
                procedures=("procedure", _short_names),
                ours=("rank", _joined),
                published=("published_rank", _joined),
                same=("same", "all"),
            )
            .reset_index()
        )
        same = orders.pop("same")
        orders["verdict"] = same.map({True: "agrees", False: "differs"})
        items += [
            f"Of {len(ranks)} published ranks, {(ranks['verdict'] == 'agrees').sum()} agree with "
            f"ours; so do {same.sum()} of the {len(orders)} whole orderings. Ours are ranks of "
            "medians, and neighbours may be within Monte Carlo error of each other.",
            Table(
                "rank-orders",
                "Each ordering of procedures, with 1 the best",
                orders,
                keys,
                source=ranked[1],
            ),
            Table("ranks", "Each rank", ranks, [*keys, "procedure"], source=ranked[1]),
        ]
    return [Section("Beside the publication", items)] if items else []


def _joined(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _short_names(names: Iterable[str]) -> str:
    return _joined(name.rpartition("/")[2] for name in names)
