"""The options of sequential population analysis."""

from typing import Annotated, Literal

from pydantic import Field

from mse.assessments.vpa.catches import CohortOptions, Equation
from mse.core.files import InputFile
from mse.core.parameters import ByName, Name, Positive, Positives, Years


class Options(CohortOptions):
    """Every choice that the analyst makes."""

    equation: Equation = "pope"
    """Baranov's catch equation, or Pope's, which takes each year's catch at mid-year."""
    full_ages: Years | None = None
    """The fully recruited ages. By default, three from the age after that of the largest catch."""
    z_ages: Years | None = None
    """Those whose total mortality gives the first guesses. By default, `full_ages`."""
    tolerance: Positive = 0.01
    """The iteration of the oldest age's F stops when no year's moves by this much."""
    terminal_f: Positives | None = None
    """Last year's fully recruited F, in place of tuning. Several are tried in turn, and the last
    is kept."""
    tuning: Literal["effort", "catch-rate", "survey"] | None = None
    """F on effort, fishable biomass on catch rate, or numbers on a survey. By default, a survey if
    there is one, and else effort."""
    tuning_rule: Literal["r-squared", "r-squared-without-last", "predict"] = "r-squared"
    """Take the F of the best R², with or without the last year, or the F that puts the last year
    on the other years' line."""
    through_origin: bool = False
    """Of that line."""
    weighted: bool = True
    """Whether the fully recruited F is weighted by numbers."""
    fleet: Name | None = None
    """Whose effort to use. By default, the first that has any."""
    survey: Name | None = None
    """By default, the first."""
    fishing_season: Literal["all-year", "before-survey", "after-survey"] = "all-year"
    """The survey meets the numbers at its own time, at the end of the year, or at its start."""
    partial_recruitment: (
        Literal["historical", "cohort", "survey-ratio", "recruit-index", "normalised-recruit-index"]
        | Positives
    ) = "historical"
    """Last year's pattern of F: a method, or a list by age."""
    pattern_years: Years | None = None
    """The years whose F, or whose recruits, the pattern comes from. By default, the first half."""
    pattern_cumulative_f: Positive | None = None
    """Take only the years from which every cohort up to the `full_ages` has more cumulative F than
    this; Pope (1972) gives 2. They are sought among `pattern_years`, or else among all."""
    smooth_pattern: bool = False
    """Whether to take the pattern's running median over three ages."""
    oldest_pattern: Positives | None = None
    """Partial recruitment at the oldest true ages, where the analysis only echoes its input. By
    default, the last two are as the age before them."""
    gear_selectivity: dict[Name, Positives] = Field(default_factory=dict)
    """By gear, its selectivity at each age, to adjust the pattern for a change of gears."""
    past_gears: ByName[Positive] = Field(default_factory=dict)
    """Each gear's share of the catch in `pattern_years`."""
    present_gears: ByName[Positive] = Field(default_factory=dict)
    """And in the last year."""
    length_samples: InputFile | None = None
    """For the cohort method, a table of year, age, length and fish."""
    mean_length: Positives | None = None
    """In its place, length by age; the catch at each age then has a normal spread of lengths."""
    length_cv: Annotated[float, Field(gt=0, le=1)] = 0.1
    """Of that spread."""
    recruit_ages: Years | None = None
    """The survey's ages that show the strength of a year class. By default, its first two."""
    smooth_survey: bool = False
    """Whether a recruit index takes the running median of each age over three years."""
