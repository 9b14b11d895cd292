"""The usual names of the columns of a survey's tows."""

import re
from collections.abc import Iterable, Sequence


def _words(choices: str) -> str:
    return rf"(.*_)?({choices})(_.*)?"


TOW_ID = r"(tow|haul|set|serial|station|site|sample|event|lift)(_?(id|no|nr|num|number|code))?"
TIME = r"year|date|season|quarter|month|week|day|cruise(_.*)?|survey"
SPECIES = [r"species|species_name|common_name", _words("species|taxon|spp"), "scientific_name"]
YEAR = [r"year|yr", r"(survey|sample|sampling)_year"]
DATE = [r"date", _words("date")]
# Each list runs from the likeliest names to the least.
CATCH = [
    r"catch|count|numbers?",
    _words("catch|count|counts|caught") + r"|(total_)?(number|numbers|num|no)_(of_)?fish",
    r"(total_)?(weight|biomass)(_.*)?",
]
RATE = [_words("cpe|cpue|catch_per|catch_rate")]
EFFORT = [
    r"effort",
    _words("effort"),
    _words("swept"),
    _words("hectares?|ha"),
    r"area_(k?m2|nm2|sq.*)",
    _words("duration|soak") + r"|(tow_|net_)?(minutes|hours|days|nights)",
    _words("dist|distance"),
]
WITHIN_TOW = r"(size|age|sex|length|stage|life_stage)(_(class|group|bin|code|mm|cm))?"
REMARK = r"(note|comment|remark).*"


def named(columns: Iterable[str], *patterns: str) -> list[str]:
    """The columns that fit any of the patterns."""
    return [name for name in columns if any(re.fullmatch(p, name) for p in patterns)]


def likeliest(columns: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The columns that fit the first pattern that any fits. A rate is neither catch nor effort."""
    names = [name for name in columns if patterns is RATE or not named([name], *RATE)]
    return next((found for pattern in patterns if (found := named(names, pattern))), [])
