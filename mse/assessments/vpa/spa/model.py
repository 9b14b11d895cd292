"""Sequential population analysis as an assessment plug-in."""

import numpy as np

from mse.assessments.vpa.catches import Traced, catches_of
from mse.assessments.vpa.outcome import checks, estimate_of
from mse.assessments.vpa.spa.analyst import Analyst
from mse.assessments.vpa.spa.options import Options
from mse.assessments.vpa.spa.tuning import TRIALS, Relation, full_f, relation_of
from mse.core.arrays import ratio
from mse.core.errors import InputError
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Axes, Labelled
from mse.core.parameters import format_years
from mse.core.plugins import assessment
from mse.data.stock import StockData


@assessment("spa")
class SequentialAnalysis(Options):
    """Sequential population analysis (O'Boyle 1981): first guesses from total mortality, then the
    partial recruitment, the oldest age's F and the last year's F, each revised in turn."""

    def __call__(self, data: StockData) -> Estimate:
        catches = catches_of(data, self, self.equation)
        analyst = Analyst(catches, self)
        relation = relation_of(catches, self, analyst.full)
        first_f = float(analyst.oldest_f[-1])
        history = analyst.run(first_f)
        analyst.revise_pattern(history, first_f, final=False)
        if not (self.terminal_f or relation):
            raise InputError("there is no effort or survey to tune on. Give --terminal-f.")
        trials = self.terminal_f or (relation.best_f(analyst.settled_run, self) if relation else 0,)
        for terminal_f in trials:
            history = analyst.iterate(history, terminal_f)
        analyst.revise_pattern(history, terminal_f, final=True)
        history = analyst.run(terminal_f)

        full_ages = format_years(np.array(catches.ages)[analyst.full].tolist())
        catches.notes.append(f"The fully recruited ages are taken to be {full_ages}.")
        fit = {"terminal_f": terminal_f, "first_guess_of_terminal_f": first_f}
        if relation:
            line = relation.line(history, self)
            fit |= {"r_squared": line.r**2, "intercept": line.intercept, "slope": line.slope}
        catches.warnings.extend(self._idle_options())
        if self.partial_recruitment == "survey-ratio":
            catches.warnings.append(
                "The partial recruitment assumes that the survey catches every age alike. "
                "O'Boyle (1981) advises against this method."
            )
        history = catches.reviewed(history)
        return estimate_of(
            catches,
            history,
            self,
            fit,
            fitted=lambda: self._tuned(history, relation) + checks(catches, history)[:1],
            details=lambda: self._workings(analyst, history) | self._trials(analyst, relation),
        )

    def _idle_options(self) -> list[str]:
        method = self.partial_recruitment if isinstance(self.partial_recruitment, str) else "a list"
        unused = [] if method == "cohort" else ["length_samples", "mean_length", "length_cv"]
        unused += [] if "recruit" in method else ["recruit_ages", "smooth_survey"]
        if method == "a list":
            unused += ["gear_selectivity", "oldest_pattern", "pattern_years"]
            unused += ["pattern_cumulative_f", "smooth_pattern"]
        idle = self.idle(f"the partial recruitment is {method}", *unused)
        if self.tuning_rule != "predict" and "recruit" not in method:
            idle += self.idle("R² does not depend on the line", "through_origin")
        return idle

    def _tuned(self, history: Traced, relation: Relation | None) -> list[Fitted]:
        """The tuning data beside what the line makes of the analysis."""
        if relation is None:
            return []
        line = relation.line(history, self)
        predicted = ratio(relation.quantity(history) - line.intercept, line.slope)
        observed = Labelled(relation.data, {"year": history.years})
        return [Fitted(relation.series, relation.kind, observed, predicted)]

    def _workings(self, analyst: Analyst, history: Traced) -> dict[str, Labelled]:
        by_year: Axes = {"year": history.years}
        by_age: Axes = {"age": analyst.catches.ages}
        steps: Axes = {"iteration": range(len(analyst.iterations)), **by_year}
        return {
            "full_f": Labelled(full_f(history, analyst.full, self.weighted), by_year, "per year"),
            "catch_curve_z": Labelled(analyst.catch_curve_z, by_year, "per year"),
            "paloheimo_z": Labelled(analyst.paloheimo_z, {**by_year, **by_age}, "per year"),
            "partial_recruitment": Labelled(analyst.pattern, by_age),
            "oldest_f": Labelled(np.array(analyst.iterations), steps, "per year"),
        }

    def _trials(self, analyst: Analyst, relation: Relation | None) -> dict[str, Labelled]:
        if relation is None:
            return {}
        r = [relation.line(analyst.settled_run(f), self).r for f in TRIALS]
        trials: Axes = {"trial": range(1, TRIALS.size + 1)}
        return {
            "trial_f": Labelled(TRIALS, trials, "per year"),
            "trial_r_squared": Labelled(np.square(r), trials),
        }
