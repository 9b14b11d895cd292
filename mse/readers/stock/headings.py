"""What a column's heading, or a table's name, says that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from mse.readers.stock.units import UNIT_WORDS, unit_in, without_areas


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_REMARKS = _words(
    "note notes comment comments remark remarks source flag ocr readme example check true se "
    "predicted prediction predictions fitted fit residual residuals results regression regressions "
    "lower upper quota tac"
)
_CATCH = _words("catch catches yield harvest removals caa catage catchatage canum cn caton")
_LANDINGS = _words("landings landing landed")
_DISCARDS = _words("discards discard discarded")
_INDEX = _words("survey surveys index indices indexes tuning cpue lpue")
_EFFORT = _words("effort")
_WEIGHT = _words("weight weights wt wts wgt wgts waa wtage weightatage weca west sw cw")
_MATURITY = _words("maturity mature mat maa mo matprop ogive")
_MORTALITY = _words("natural natmor natmort nm")
_SAMPLES = _words("sample samples sampled measured aged length lengths key keys alk")
_ERRORS = _words("cv sd sdlog sigma ess neff size effective timing log")
_SHARES = _words("proportion proportions prop share shares percent pct composition comp comps")
_NUMBERS = _words("number numbers num n no count counts abundance frequency")
_VALUES = _words("value values data obs observed total totals biomass amount mean sop")
_FILLERS = _words("at age ages by in of and the year years yr annual unit units table csv stock")
_BEFORE_SPAWNING = {"f": _words("propf fprop"), "m": _words("propm mprop")}
_COMPOUNDS = {
    # The names of ICES's Transparent Assessment Framework (TAF), and then of its older files.
    "latage": "landings",
    "datage": "discards",
    "wcatch": "catch weight",
    "wstock": "stock weight",
    "wlandings": "landings weight",
    "wdiscards": "discards weight",
    "lanum": "landings",
    "dinum": "discards",
    "wela": "landings weight",
    "wedi": "discards weight",
}
_KNOWN = frozenset().union(
    *_BEFORE_SPAWNING.values(),
    *(_CATCH, _LANDINGS, _DISCARDS, _INDEX, _EFFORT, _WEIGHT, _MATURITY, _MORTALITY, _SAMPLES),
    *(_ERRORS, _SHARES, _NUMBERS, _VALUES, _FILLERS, UNIT_WORDS),
)
_KEYS = {
    "year": re.compile(r"((fishing|calendar|catch) )?(years?|yr)"),
    "age": re.compile(r"ages?( (yrs?|years?|group|class))?"),
    "corner": re.compile(r"years? ages?|ages? years?"),
    "upper length": re.compile(r"(\w+ )?length (max|upper|to)( \w+)?|(max|upper) length( \w+)?"),
    "length": re.compile(r"((min|lower|total|fork) )?length( (min|lower|from|class|bin))?( \w+)?"),
    "name": re.compile(r"(fleet|fishery|gear|grade|series)( (name|id))?|survey (name|id)"),
    "label": re.compile(r"quantity|variable|slot|type"),
}
_SPREAD = re.compile(
    r"(ci ?|\d+ )*(lo|low|hi|high|lwr|upr|[lu]c[il]|ci|std ?(err|error|dev)?|stdev|standard error"
    r"|var|variance|n ?(hauls|tows|stations))( ?(ci|\d+))*"
)
"""All that is left of a heading such as index_low or CI95, which names no survey."""
_FOREIGN = re.compile(
    r"\b(strat(um|a)|tows?|hauls?|station|serial|lat(itude)?|depth|tags?|tagged|cwt|brood"
    r"|releases?d?|recaptur\w+|recover\w+)\b"
)
"""Marks the tables of tows, tags and strata, which other readers take."""


@dataclass(frozen=True)
class Meaning:
    """`quantity` is empty where the words name none, and "remark" where they rule one out."""

    quantity: str
    name: str
    """The words left over, which may name a fleet or survey."""
    unit: str
    measure: Literal["", "numbers", "weight", "shares"]
    of: str = ""
    """The quantity that an SD, CV, sample size or timing is of, where the words say."""


def words_of(text: str) -> list[str]:
    """In lower case, also from CamelCase and from cpueHKE."""
    text = unicodedata.normalize("NFKC", text)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])", " ", text).lower())


def key_of(heading: str) -> str:
    """The role of a column that labels the rows; else empty."""
    text = " ".join(words_of(heading))
    return next((role for role, pattern in _KEYS.items() if pattern.fullmatch(text)), "")


def is_foreign(heading: str) -> bool:
    """Whether only another kind of table has such a column. An index per tow is ours."""
    return bool(_FOREIGN.search(" ".join(_before_per(heading))))


def is_biology(title: str) -> bool:
    """Whether a table is named for weights, maturity and mortality together."""
    words = set(words_of(title))
    return bool(words & {"biology", "biological", "bio"}) or {"life", "history"} <= words


def is_spread(name: str) -> bool:
    """Whether the name of an index is only a word for the precision of another."""
    return bool(_SPREAD.fullmatch(name))


def _before_per(text: str) -> list[str]:
    return words_of(re.split(r"(?i)(?<![a-z])per(?![a-z])|/", text)[0])


def _parts(word: str) -> tuple[str, ...]:
    """Spell out a compound, and part a known word from its number, as in index2."""
    if word in _COMPOUNDS:
        return tuple(_COMPOUNDS[word].split())
    match = re.fullmatch(r"([a-z]{2,})(\d+)", word)
    return match.groups() if match and match[1] in _KNOWN else (word,)


def meaning_of(text: str, by_age: bool, is_title: bool = False) -> Meaning:
    """By age, a weight is that of one fish; otherwise it is the measure of a total."""
    words = [part for word in _before_per(text) for part in _parts(word)]
    has = set(words)
    is_rate = _before_per(text) != words_of(text)
    if is_rate and has & _CATCH and not re.search(r"(?i)(per|/)[\W_]*y", text):
        has.add("cpue")
    quantity = _quantity(has, by_age, is_title)
    of = ""
    if error := _error(has):
        quantity, of = error, quantity
    if set(words_of(text)) & _REMARKS:
        quantity = "remark"
    unit = unit_in(" ".join(p for w in _before_per(without_areas(text)) for p in _parts(w)))
    measure: Literal["", "numbers", "weight", "shares"] = ""
    if has & _SHARES or "%" in text:
        measure = "shares"
    elif has & _NUMBERS:
        measure = "numbers"
    elif has & _WEIGHT or "biomass" in has:
        measure = "weight"
    name = " ".join(w for w in words if w not in _KNOWN or (w in ("pound", "g") and not unit))
    if "index" in (quantity, of) and has & {"cpue", "lpue"} and (not name or name.isdigit()):
        name = f"cpue {name}".strip()
    return Meaning(quantity, name, unit, measure, of)


def _quantity(has: set[str], by_age: bool, is_title: bool) -> str:
    if has & _SAMPLES and not _error(has):
        return "sample_weight" if has & _WEIGHT and not by_age else "sample"
    if by_age and has & _WEIGHT:
        if has & _INDEX:
            return "remark"
        if has & (_DISCARDS | _LANDINGS):
            return "discard_weight" if has & _DISCARDS else "landings_weight"
        if has & (_CATCH | {"weca", "cw"}):
            return "catch_weight"
        return "spawning_weight" if has & {"spawning", "ssb", "spawners"} else "weight"
    for letter, words in _BEFORE_SPAWNING.items():
        if has & words or {letter, "before", "spawning"} <= has:
            return f"{letter}_before_spawning"
    if has & _MATURITY:
        return "maturity"
    if has & _MORTALITY or has - _FILLERS in ({"m"}, {"mortality"}):
        return "natural_mortality"
    # A table named for its catch and its effort or index holds several things; a column, one.
    catch_first = is_title and not has & {"survey", "surveys", "tuning"}
    order = [("effort", _EFFORT), ("index", _INDEX)]
    catches = [("discards", _DISCARDS), ("landings", _LANDINGS), ("catch", _CATCH)]
    order = catches + order if catch_first else order + catches
    return next((quantity for quantity, words in order if has & words), "")


def _error(has: set[str]) -> str:
    if has & {"ess", "neff"} or {"sample", "size"} <= has:
        return "sample_size"
    if has & {"sd", "sdlog", "sigma"}:
        return "sd"
    return next((word for word in ("cv", "timing") if word in has), "")
