"""The keys of a life-history file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mse.core.parameters import Name, NonNegative, Parameters, Positive, Proportion

Span = tuple[float, float]
_MOST_YEARS = 500


def _as_span(given: Any) -> Any:
    ends = list(given) if isinstance(given, list | tuple) else [given, given]
    if len(ends) != 2 or not all(type(end) in (int, float) for end in ends):
        raise ValueError("give a number, or a range as [lowest, highest]")
    if ends[0] > ends[1]:
        raise ValueError("put the lowest first")
    return ends


def _within(low: float, high: float) -> AfterValidator:
    def check(span: Span) -> Span:
        if span[0] < low or span[1] > high:
            raise ValueError(f"it should lie between {low:g} and {high:g}")
        return span

    return AfterValidator(check)


def _as_mortality(given: Any) -> Any:
    if isinstance(given, str) and given not in ("then", "gislason", "jensen"):
        raise ValueError('give a number, a range, "then", "gislason" or "jensen"')
    return given if isinstance(given, str) else _within(0.005, 5).func(_as_span(given))  # type: ignore[call-arg]


_Span = Annotated[Span, BeforeValidator(_as_span)]
_Length = Annotated[_Span, _within(0.01, 1e5)]
_Depletion = Annotated[_Span, _within(0.001, 1)]
_LogSd = Annotated[float, Field(gt=0, le=2)]


class LifeHistoryKeys(Parameters):
    """A number is fixed, and a range is drawn uniformly. Lengths are all in one unit."""

    name: Name | None = None
    """Of the stock. By default, that of the file."""
    linf: _Length
    """With k and t0, of the von Bertalanffy curve."""
    k: Annotated[_Span, _within(0.005, 5)]
    t0: Annotated[_Span, _within(-20, 0.99)] = (0, 0)
    cv: Annotated[_Span, _within(0.01, 0.5)] = (0.1, 0.1)
    """Of length at any age."""
    l50: _Length
    """The length at which half are mature."""
    l95: _Length | None = None
    natural_mortality: Annotated[
        Span | Literal["then", "gislason", "jensen"], BeforeValidator(_as_mortality)
    ]
    """Per year, or the relation that gives it from growth in cm."""
    weight_a: Positive = 1e-5
    weight_b: Annotated[_Span, _within(1, 5)] = (3, 3)
    oldest_age: Annotated[int, Field(ge=2, le=200)] | None = None
    """A plus group."""
    steepness: Annotated[_Span, _within(0.21, 1)] = (0.6, 0.9)
    """Of a Beverton-Holt curve."""
    recruitment_sd: Annotated[_Span, _within(0, 2)] = (0.6, 0.6)
    recruitment_autocorrelation: Annotated[_Span, _within(-0.95, 0.95)] = (0, 0)

    selectivity_l50: _Length | None = None
    selectivity_l95: _Length | None = None
    selectivity_upper_l95: _Length | None = None
    selectivity_upper_l50: _Length | None = None
    discard_mortality: Proportion = 0.2
    """Of the fish that a size limit puts back."""
    f_ceiling: Annotated[float, Field(gt=0, le=20)] = 3
    """The highest F at any age, past or future."""

    data: str | None = None
    """A table, workbook or folder, as `mse advise` reads."""
    assessment: str | None = None
    """The folder of a production model's fit, in place of data and depletion."""
    effort: dict[int, NonNegative] | None = None
    """By year, on any scale, with straight lines between. In place of catches."""
    depletion: _Depletion | None = None
    """SSB over the unfished SSB, at the start of the first managed year."""
    first_depletion: _Depletion | None = None
    """The same in the first year, as an equilibrium. By default, 1."""
    ssb_unfished: Positive | None = None
    """The scale of a stock with no catches. By default, 1000."""

    catch_sd: Annotated[float, Field(ge=0, le=2)] = 0.1
    """Of future reported catches."""
    index_sd: _LogSd | None = None
    length_sample: Annotated[int, Field(ge=2, le=10**6)] | None = None
    """The effective number of fish measured in a year."""
    seed: Annotated[int, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for one, other in (
            ("selectivity_l95", "selectivity_l50"),
            ("selectivity_upper_l95", "selectivity_upper_l50"),
            ("selectivity_upper_l50", "selectivity_upper_l95"),
            ("selectivity_upper_l95", "selectivity_l95"),
        ):
            if getattr(self, one) and not getattr(self, other):
                raise ValueError(f"{one} needs {other}. Add it")
        self._require_shorter("l50", "linf")
        self._require_shorter("selectivity_l50", "linf")
        self._require_shorter("selectivity_l95", "selectivity_upper_l95")
        for pair in TOGETHER.items():
            self._require_shorter(*pair[::-1], together=True)
        for name in ("l50", "selectivity_l50"):
            if (span := getattr(self, name)) and span[1] < self.linf[0] / (
                9 if name == "l50" else 20
            ):
                raise ValueError(
                    f"{name} is {words(span)} and linf is {words(self.linf)}. Give them in one unit"
                )
        return self

    @model_validator(mode="after")
    def _has_one_past(self) -> Self:
        if not (self.data or self.effort or self.assessment):
            raise ValueError(
                'give the past as data = "catch.csv", as a depletion with effort = { 1990 = 0, '
                '2024 = 1 }, or as assessment = "the folder of a production fit"'
            )
        for name in ("data", "effort", "depletion", "first_depletion"):
            if self.assessment and getattr(self, name):
                raise ValueError(f"the assessment gives the past. Remove it or {name}")
        if self.ssb_unfished and not self.effort:
            raise ValueError("the catches set the stock's size. Remove ssb_unfished")
        if self.effort is not None and not (
            any(self.effort.values())
            and 0 < min(self.effort) < max(self.effort) < min(min(self.effort) + _MOST_YEARS, 9000)
        ):
            raise ValueError(
                f"effort needs a first and a last year, under {_MOST_YEARS} years apart, and a "
                "value above 0"
            )
        return self

    def _require_shorter(self, one: str, other: str, together: bool = False) -> None:
        short, long = getattr(self, one), getattr(self, other)
        if not (short and long):
            return
        if short[0] >= long[0] or short[1] >= long[together]:
            where = "at both ends of their ranges" if together else "in every draw"
            raise ValueError(
                f"{one} is {words(short)} and {other} is {words(long)}, but {one} must be the "
                f"shorter {where}. Change one of them"
            )


TOGETHER = {
    "l95": "l50",
    "selectivity_l95": "selectivity_l50",
    "selectivity_upper_l50": "selectivity_upper_l95",
}
"""The longer length of a curve takes the same place in its range as the shorter."""


def words(span: Span) -> str:
    """A number or a range."""
    return f"{span[0]:.4g}" if span[0] == span[1] else f"{span[0]:.4g} to {span[1]:.4g}"
