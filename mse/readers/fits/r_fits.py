"""Find the fit among the objects of an R file."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from mse.core.errors import InputError, listing, suggest
from mse.readers.fits.flr import is_index, is_stock
from mse.readers.fits.r_binary import is_r_file, read_r_file
from mse.readers.fits.r_objects import Part
from mse.readers.fits.sam import is_sam
from mse.readers.fits.wham import is_wham

_DEEPEST_SEARCH = 3
"""Levels of lists, such as a list of FLStocks in a workspace."""
_MOST_SEARCHED = 100_000


def _kind(found: Part) -> str:
    kinds = {"SAM": is_sam, "WHAM": is_wham, "FLStock": is_stock}
    return next((name for name, test in kinds.items() if test(found)), "")


def _search(top: Part, wanted: Callable[[Part], object]) -> list[Part]:
    """In lists and in the slots of S4 objects, but not inside what is found."""
    found, level, seen = [], [top], Counter[int]()
    for _ in range(_DEEPEST_SEARCH + 1):
        inner: list[Part] = []
        for part in level[:_MOST_SEARCHED]:
            seen[id(part.held)] += 1
            if seen[id(part.held)] > 1 or part.held.is_environment:
                continue
            if wanted(part):
                found.append(part)
            elif part.held.value is None:
                inner += filter(None, map(part.attribute, part.held.attributes))
            else:
                inner += [member for _, member in part.members()]
        level = inner
    return found


def fits_in(top: Part) -> list[Part]:
    """Those of SAM and WHAM, and FLStocks."""
    return _search(top, _kind)


def choose_fit(top: Part, name: str | None) -> Part:
    """The only one, or the one of that name."""
    fits = fits_in(top)
    if not fits:
        held = [(own, part) for own, part in top.members() if not top.labels("class")]
        what = [f"{own} ({'/'.join(p.labels('class')) or 'plain data'})" for own, p in held]
        found = listing(what) or "/".join(top.labels("class")) or "plain data"
        advice = " Give FLIndices with --indices, beside their stock." * bool(indices_in(top))
        raise InputError(
            f"{top.file} holds no fit, but {found}. A fit of SAM or WHAM, or an FLStock, is "
            f"wanted.{advice}"
        )
    names = [fit.name for fit in fits]
    if name is None:
        if len(fits) > 1:
            found = listing((f"{fit.name} ({_kind(fit)})" for fit in fits), 30)
            raise InputError(f"{top.file} holds several fits: {found}. Name one with --object.")
        return fits[0]
    chosen = [fit for fit in fits if fit.name == name] or [
        fit for fit in fits if fit.name.endswith((f"${name}", f"@{name}"))
    ]
    if len(chosen) != 1:
        hint = suggest(name, names) if any(names) else "Its one object has no name."
        raise InputError(f"{top.file} has no single fit named '{name}'. {hint}")
    return chosen[0]


def indices_in(top: Part) -> list[Part]:
    """Each FLIndex, alone or in an FLIndices."""
    return _search(top, is_index)


def choose_indices(top: Part, given: str | None) -> list[Part]:
    """Those of the file or the object that is given; or else those of the stock's own file."""
    if given and Path(given).is_file():
        if not is_r_file(Path(given)):
            raise InputError(f"indices: {given} is no R file. Give one with an FLIndices object.")
        top, given = read_r_file(Path(given)), None
        if not indices_in(top):
            raise InputError(f"indices: {top.file} holds no FLIndices or FLIndex object.")
    sets: dict[str, list[Part]] = {}
    for index in indices_in(top):
        sets.setdefault(index.name.rpartition("$")[0] or index.name, []).append(index)
    if not any("$" in index.name for one in sets.values() for index in one) and not given:
        return [index for one in sets.values() for index in one]
    if given and given not in sets:
        raise InputError(f"indices: there is no file or object '{given}'. {suggest(given, sets)}")
    if not given and len(sets) > 1:
        raise InputError(
            f"{top.file} holds several sets of indices: {listing(sets)}. Name one with --indices, "
            "or save it in a file of its own."
        )
    return sets[given or next(iter(sets))]
