"""The table on a report's first screen: the advised procedure and its runners-up."""

import pandas as pd

from mse.reporting.chart import titled
from mse.reporting.document import Table
from mse.reporting.words import Words
from mse.summaries.comparisons import tradeoff_pairs
from mse.summaries.objectives import Objectives, decide
from mse.summaries.robustness import Contest

_MOST_ROWS, _MOST_OTHERS = 4, 2


def shortlist(contest: Contest, objectives: Objectives) -> Table | None:
    """What each gives and costs, in the first set of operating models. The last row is the best
    that fails, if it would have led. None if no procedure can be advised."""
    words, found = Words(contest.results), decide(contest, objectives)
    passing = [c for c in found.ranked if found.passes[c]]
    first = [c for c in (found.advised, found.safer, found.closest) if c is not None]
    bolder = [c for c in found.ranked[:1] if c not in passing]
    rows = list(dict.fromkeys([*first, *(passing or found.ranked)]))[: _MOST_ROWS - len(bolder)]
    if not (rows := list(dict.fromkeys([*rows, *bolder]))):
        return None
    verdicts: dict[int | None, str] = dict.fromkeys(passing, "Passes")
    verdicts |= dict.fromkeys(found.level, "Passes; level with the advised")
    verdicts |= {found.closest: "Fails by the least", found.advised: "Advised"}
    frame = pd.DataFrame(
        {
            "Procedure": [words.candidate(contest.candidates[c]) for c in rows],
            "Verdict": [verdicts.get(c, "Fails") for c in rows],
        }
    )
    is_several = len(contest.members(contest.groups[0])) > 1
    notes = [
        f"{', worst case' * (one.worst and is_several)}; at {'least' if one.sign > 0 else 'most'} "
        f"{one.limit:,.10g}"
        for one in objectives.constraints
    ]
    scores = [*zip(objectives.measures, ["", *notes], found.values, found.errors, strict=True)]
    traded = dict.fromkeys(name for pair in tradeoff_pairs(contest.results) for name in pair)
    for name in [name for name in traded if name not in objectives.measures][:_MOST_OTHERS]:
        mean = decide(contest, Objectives(name, 1, ()), [])
        scores.append((name, "", mean.values[0], mean.errors[0]))
    shown, meanings = {}, {}
    for n, (name, note, values, errors) in enumerate(scores):
        scale, word = (
            (1e6, "million ") if (abs(values[rows]) >= 1e6).any() and not note else (1, "")
        )
        frame[f"{n}"], frame[f"{n}_mc_se"] = values[rows] / scale, errors[rows] / scale
        shown[f"{n}"] = titled(words.metric(name), (word + words.units(name)).strip()) + note
        meanings[f"{n}"] = words.about_metric(name)
    caption, keys = "The advised procedure and its runners-up", ["Procedure", "Verdict"]
    return Table("shortlist", caption, frame, keys, shown, view_of="objectives", meanings=meanings)
