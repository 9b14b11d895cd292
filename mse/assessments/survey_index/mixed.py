"""One part of the index as a mixed model: its design, and its fit by the glmm library."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mse.assessments.survey_index.terms import Factor, RandomTerm
from mse.core.arrays import Bools, Floats, Ints
from mse.core.extras import optional

Family = Literal["gaussian", "binomial"]
_DEPENDENT = 1e-8


@dataclass(frozen=True)
class Design:
    """The tows that are used. A cell is one year in one area."""

    cell: Ints
    grouping: Mapping[str, Factor]
    """Every column of levels, the year among them."""
    reference: Mapping[str, tuple[int, ...]]
    """The reference levels of each fixed factor."""
    covariates: Mapping[str, Floats]
    """Measured from their reference values."""
    random: Sequence[RandomTerm]


@dataclass(frozen=True)
class Fit:
    """The coefficients start with the cells', which are predictions at the reference levels."""

    fixed: tuple[str, ...]
    random: tuple[RandomTerm, ...]
    reml: bool
    converged: bool
    log_likelihood: float
    parameters: int
    aicc: float
    """Infinite where the fit failed, or has too few tows."""
    effects: Sequence[tuple[str, str]]
    """The term and level of each coefficient after the cells'."""
    coefficients: Floats
    covariance: Floats
    variances: Mapping[str, float]


class Part:
    """A response on some of the tows, with the terms that those tows can estimate."""

    def __init__(self, name: str, family: Family, design: Design, y: Floats, rows: Bools) -> None:
        self.name, self.family, self.y, self._design = name, family, y[rows], design
        self.cells = np.unique(design.cell[rows])
        self.notes: list[str] = []
        self.confounded: list[str] = []
        self._cells = (design.cell[rows, None] == self.cells).astype(np.float64)
        self._blocks: dict[str, dict[str, Floats]] = {}
        self._groups: dict[RandomTerm, Ints] = {}
        self._fits: dict[tuple[tuple[str, ...], tuple[RandomTerm, ...], bool], Fit] = {}
        self.fixed: tuple[str, ...] = ()
        self.random: tuple[RandomTerm, ...] = ()
        if family == "gaussian" and _spans(self._cells, self.y):
            self.notes.append("Its rates do not vary within years, so no term can explain them.")
            return
        for term, reference in design.reference.items():
            factor = design.grouping[term]
            codes = factor.codes[rows]
            others = [code for code in np.unique(codes) if code not in reference]
            self._offer(term, {factor.levels[code]: (codes == code) * 1.0 for code in others})
            if family == "binomial" and term in self._blocks:
                self._soften(term, factor, codes)
        for term, values in design.covariates.items():
            self._offer(term, {"": values[rows]})
        self._offer_random(design, rows)
        self.fixed, self.random = tuple(self._blocks), tuple(self._groups)

    def fit(self, fixed: Sequence[str], random: Sequence[RandomTerm], reml: bool) -> Fit:
        """Fit some of the terms. A binomial part is always by ML, with Laplace's approximation."""
        key = (tuple(fixed), tuple(random), reml and self.family == "gaussian")
        if key not in self._fits:
            self._fits[key] = self._fit(*key)
        return self._fits[key]

    def conditions(self, fit: Fit, cell: int) -> Floats:
        """How the tows of any cell differ from the reference, by a fit's effects [tow, effect]."""
        design, own = self._design, self._design.cell == cell
        columns = np.zeros((own.sum(), len(fit.effects)))
        for k, (term, level) in enumerate(fit.effects):
            if term in design.covariates:
                columns[:, k] = design.covariates[term][own]
            else:
                factor = design.grouping[term]
                columns[:, k] = factor.codes[own] == factor.levels.index(level)
        return columns

    def _fit(self, fixed: tuple[str, ...], random: tuple[RandomTerm, ...], reml: bool) -> Fit:
        effects, x = self._matrix(fixed)
        gaussian, size = self.family == "gaussian", x.shape[1]
        count, spare = size + len(random) + gaussian, len(self.y) - 1
        unknown = np.full((size, size), math.nan)
        failed = Fit(
            fixed, random, reml, False, math.nan, count, math.inf, effects, unknown[0], unknown, {}
        )
        if gaussian and _spans(x, self.y):  # the likelihood has no peak
            if fixed or random:
                return failed
            means = self.y @ x / x.sum(axis=0)
            exact = np.zeros((size, size))
            return replace(
                failed,
                converged=True,
                coefficients=means,
                covariance=exact,
                variances={"residual": 0.0},
            )
        result = self._call_library(x, random, reml)
        if result is None or not (
            result.converged and np.isfinite(np.sum(result.vcov) + result.loglik)
        ):
            return failed
        aicc = math.inf
        if count < spare:
            aicc = -2 * result.loglik + 2 * count + 2 * count * (count + 1) / (spare - count)
        variances = {":".join(t): float(v[0]) for t, v in zip(random, result.varcorr, strict=True)}
        return replace(
            failed,
            converged=True,
            log_likelihood=float(result.loglik),
            aicc=aicc,
            coefficients=np.asarray(result.beta, dtype=np.float64),
            covariance=np.asarray(result.vcov, dtype=np.float64),
            variances=variances | ({"residual": float(result.dispersion)} if gaussian else {}),
        )

    def _call_library(self, x: Floats, random: Sequence[RandomTerm], reml: bool) -> Any:
        glmm = optional("glmm", "survey", "survey-index")
        # The formula holds only names of our own, so no column's name can be read as syntax.
        data = {f"x{k}": column for k, column in enumerate(x.T)}
        formula = " + ".join(["y ~ 0", *data, *(f"(1 | g{k})" for k in range(len(random)))])
        data |= {f"g{k}": self._groups[term].astype(str) for k, term in enumerate(random)}
        gaussian = self.family == "gaussian"
        settings = {"reml": reml, "satterthwaite": False} if gaussian else {"wald_se": "rx"}
        try:
            with warnings.catch_warnings():  # what they say is read from the result
                warnings.simplefilter("ignore")
                return glmm.fit(data | {"y": self.y}, formula, self.family, **settings)
        except ValueError:  # it gives up so when random terms leave no residual
            return None

    def _matrix(self, fixed: Sequence[str]) -> tuple[list[tuple[str, str]], Floats]:
        """The cells, and then each column that the earlier ones do not already span."""
        effects, columns = [], list(self._cells.T)
        basis = self._cells / np.sqrt(self._cells.sum(axis=0))
        for term in fixed:
            for level, column in self._blocks[term].items():
                rest = column - basis @ (column @ basis)
                if rest @ rest > _DEPENDENT * (column @ column):
                    basis = np.column_stack([basis, rest / np.sqrt(rest @ rest)])
                    effects.append((term, level))
                    columns.append(column)
        return effects, np.column_stack(columns)

    def _offer(self, term: str, block: dict[str, Floats]) -> None:
        """Take a fixed term, unless it could stand in for differences among the cells."""
        if not any(column.any() for column in block.values()):
            return
        self._blocks[term] = block
        every = np.column_stack([c for b in self._blocks.values() for c in b.values()])
        alone = np.linalg.matrix_rank(every / np.abs(every).max(axis=0))
        if len(self._matrix(list(self._blocks))[0]) < alone:
            del self._blocks[term]
            self.confounded.append(term)

    def _soften(self, term: str, factor: Factor, codes: Ints) -> None:
        """Give a level whose tows all agree half a tow that differs, or its effect is infinite."""
        for code in np.unique(codes):
            own = codes == code
            if np.ptp(caught := self.y[own].round()) == 0:
                self.y[own] = np.abs(caught - 0.5 / (own.sum() + 1))
                self.notes.append(
                    f"{'Every' if caught[0] else 'No'} tow with {term} {factor.levels[code]} "
                    "caught fish. Half a tow of the other kind keeps its effect finite."
                )

    def _offer_random(self, design: Design, rows: Bools) -> None:
        """Take each random term whose variance can be told from the other terms'."""
        fixed = self._matrix(list(self._blocks))[1]
        same, lost = [], []
        for term in sorted(design.random, key=len):
            codes = np.column_stack([design.grouping[name].codes[rows] for name in term])
            _, first, inverse = np.unique(codes, axis=0, return_index=True, return_inverse=True)
            group = first[inverse.ravel()]  # alike for any two terms that group the tows alike
            twin = next((t for t, other in self._groups.items() if (other == group).all()), None)
            probe = np.sin(1.0 + group)  # fixed effects that fit this column fit any such column
            if twin:
                same.append(f"{':'.join(term)} is {':'.join(twin)}")
            elif first.size == group.size or _spans(fixed, probe):
                lost.append(":".join(term))
            else:
                self._groups[term] = group
        if same:
            self.notes.append(f"Terms that group the tows alike are one term: {'; '.join(same)}.")
        if lost:
            self.notes.append(
                f"Fixed effects or the residual already hold the variation by {', '.join(lost)}."
            )


def _spans(x: Floats, column: Floats) -> bool:
    rest = column - x @ np.linalg.lstsq(x, column)[0]
    return bool(rest @ rest <= _DEPENDENT * (column @ column))
