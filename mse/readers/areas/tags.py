"""Read releases, recaptures and the search for tags, and check that they fit together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, ratio
from mse.core.errors import InputError, listing
from mse.data.areas import TagGroup, TagProgramme
from mse.io.tables import Table
from mse.io.text import name_key
from mse.readers.areas.frame import Frame, labels_of, positions, refuse_repeats

_ROUNDING = 0.011
_STRAY_SHARE, _STRAY_TAGS = 0.05, 2
"""Impossible recaptures beyond both are an error in the tables, and not a few slips of ageing."""


def clear_strays(
    group: TagGroup, sought: Bools, frame: Frame, plus_group: bool, where: str
) -> Iterator[str]:
    """Set a few impossible recaptures to 0, with a note on each kind; refuse many.

    `sought` [step since release, fleet] is where a catch was searched.
    """
    found, ages = group.recaptured, np.arange(len(frame.ages))
    limit = max(_STRAY_SHARE * np.nansum(found), _STRAY_TAGS)
    reached = np.flatnonzero(group.released) + _years_out(group, frame)[:, None]
    reached = np.minimum(reached, ages[-1]) if plus_group else reached
    strays = {
        "of ages that were never released": (reached[..., None] != ages).all(axis=1)[:, None],
        "from a catch that was 0 or not searched": ~sought[..., None],
    }
    for what, impossible in strays.items():
        if total := found[cells := impossible & (found > 0)].sum():
            k, f, a = np.argwhere(cells)[0]
            first = f"{frame.describe(frame.fleets[f])}, {frame.when(group.step + k)}"
            problem = f"{where} has {total:.3g} recaptures {what}"
            problem += f" (the first: {first}, age {frame.ages[a]})."
            if total > limit:
                raise InputError(f"{problem} Check the tables; ages are those at recapture.")
            found[cells] = 0
            yield f"{problem} They are left out."


def refuse_excess(
    group: TagGroup, alive: Floats, frame: Frame, plus_group: bool, where: str
) -> None:
    """More recaptures than live releases [age]: in all, or of the fish tagged at one age."""
    found, older = np.nansum(group.recaptured, axis=1), _years_out(group, frame)
    pairs = {"": (found.sum(), alive.sum())}
    for a in np.flatnonzero(alive):
        # Only outside the plus group does a recapture tell its age at release.
        told = a + older < alive.size - plus_group
        pairs[f" of the fish tagged at age {frame.ages[a]}"] = (
            found[told, (a + older)[told]].sum(),
            alive[a],
        )
    for which, (recaptured, released) in pairs.items():
        if recaptured > released + _ROUNDING:
            raise InputError(
                f"{where} has more recaptures ({recaptured:g}) than live releases "
                f"({released:g}){which}."
            )


def _years_out(group: TagGroup, frame: Frame) -> Ints:
    """The birthdays since release, at each step."""
    years = (group.step + np.arange(len(group.recaptured))) // len(frame.seasons)
    passed: Ints = years - years[0]
    return passed


_YES, _NO = ("true", "yes", "1"), ("false", "no", "0", "")

_Key = tuple[int, int, int]
"""A group's programme, area and step."""


class TagReader:
    """The programmes of some tables, with `notes` on what was left out or assumed."""

    def __init__(
        self, tables: Mapping[str, Table], frame: Frame, catch: Floats, plus_group: bool
    ) -> None:
        self._tables, self._frame, self._catch, self._plus_group = tables, frame, catch, plus_group
        self.notes: list[str] = []
        self.assumed: list[str] = []

    def programmes(self, absent_is_zero: bool) -> tuple[TagProgramme, ...]:
        """A stratum is one group's recaptures by one fleet. One with no row at all is missing."""
        tables, frame = self._tables, self._frame
        present = [k for k in ("releases", "recaptures", "searched", "programmes") if k in tables]
        if not present:
            return ()
        for kind, column in {"releases": "released", "recaptures": "recaptured"}.items():
            if kind not in tables:
                raise InputError(
                    f"{tables[present[0]].sheet.name} is of no use without a table of {kind}, with "
                    f"the columns year, age and {column}."
                )
        self._names = labels_of(tables["releases"], "programme")
        released = self._released(tables["releases"])
        found, listed, last = self._recaptured(tables["recaptures"], released)
        searched, programmes, source = self._searched(last), [], tables["recaptures"].sheet.name
        for p, programme in enumerate(self._facts()):
            programme, groups, lacking = replace(programme, searched=searched[p]), [], []
            stop = int(np.flatnonzero(searched[p].any(axis=1)).max(initial=-1)) + 1
            for key in (key for key in released if key[0] == p):
                _, area, step = key
                sought = (searched[p] * self._catch)[step:] > 0
                group = TagGroup(
                    step=step, area=area, released=released[key], recaptured=found[key]
                )
                context = frame, self._plus_group, f"{source}: the group of {self._group(key)}"
                refuse_excess(group, group.released * (1 - programme.deaths), *context)
                self.notes += clear_strays(group, sought, *context)
                for f in np.flatnonzero(sought.any(axis=0) & ~listed[key] & (not absent_is_zero)):
                    group.recaptured[:, f] = np.nan
                    fleet = frame.describe(frame.fleets[f])
                    lacking.append(f"{frame.areas[area]} tags of {frame.when(step)} by {fleet}")
                groups.append(replace(group, recaptured=group.recaptured[: max(stop - step, 1)]))
            if lacking:
                self.notes.append(
                    f"{source} has no rows in programme {programme.name} for "
                    f"{listing(lacking, 20)}. These strata are left out of the likelihood. If they "
                    "had no recaptures, give each a row of 0, or use --absent zero."
                )
            programmes.append(replace(programme, groups=tuple(groups)))
        return tuple(programmes)

    def _group(self, key: _Key) -> str:
        p, area, step = key
        return (
            f"programme {self._names[p]}, area {self._frame.areas[area]}, {self._frame.when(step)}"
        )

    def _released(self, table: Table) -> dict[_Key, Floats]:
        frame, released = self._frame, dict[_Key, Floats]()
        places = (
            positions(table, "programme", self._names),
            positions(table, "release_area", frame.areas),
        )
        keys, ages = (
            list(zip(*places, frame.steps(table), strict=True)),
            positions(table, "age", frame.ages),
        )
        refuse_repeats(table, zip(keys, ages, strict=True))
        for key, a, fish in zip(keys, ages, table.numbers("released"), strict=True):
            if fish:
                released.setdefault(key, np.zeros(len(frame.ages)))[a] = fish
        if not released:
            raise InputError(f"{table.sheet.name}: no tags were released.")
        return released

    def _recaptured(
        self, table: Table, released: Mapping[_Key, Floats]
    ) -> tuple[dict[_Key, Floats], dict[_Key, Bools], dict[int, int]]:
        """By group, the counts and the fleets that have a row; by programme, its last step."""
        frame, (end, fleets) = self._frame, self._catch.shape
        found = {key: np.zeros((end - key[2], fleets, len(frame.ages))) for key in released}
        listed, last = {key: np.zeros(fleets, dtype=np.bool_) for key in released}, dict[int, int]()
        keys, steps = self._groups_of(table, released), frame.steps(table)
        cells = list(
            zip(
                keys,
                steps,
                frame.fleets_of(table, "recapture_area"),
                positions(table, "age", frame.ages),
                strict=True,
            )
        )
        refuse_repeats(table, cells)
        counts = table.numbers("recaptured", blank=math.nan)
        if blank := [
            row.line for row, fish in zip(table.rows, counts, strict=True) if math.isnan(fish)
        ]:
            self.notes.append(
                f"{table.sheet.name} has no count on line {listing(blank)}. That group's "
                "recaptures by that fleet in that season are left out."
            )
        for row, (key, step, f, a), fish in zip(table.rows, cells, counts, strict=True):
            if step >= key[2]:
                found[key][step - key[2], f, a], listed[key][f] = fish, True
                last[key[0]] = max(step, last.get(key[0], 0))
            elif fish > 0:
                raise InputError(
                    f"{table.where(row)}: a recapture in {frame.when(step)} comes before its "
                    f"release ({self._group(key)})."
                )
        return found, listed, last

    def _groups_of(self, table: Table, released: Mapping[_Key, Floats]) -> list[_Key]:
        """The one group that fits whichever columns of the release each row has."""
        frame, seasons = self._frame, len(self._frame.seasons)
        columns = [
            c
            for c in ("programme", "release_area", "release_year", "release_season")
            if c in table.columns
        ]
        fitting: dict[tuple[str, ...], list[_Key]] = {}
        for p, area, step in released:
            labels = {
                "programme": self._names[p],
                "release_area": frame.areas[area],
                "release_year": str(frame.years[step // seasons]),
                "release_season": frame.seasons[step % seasons],
            }
            fitting.setdefault(tuple(name_key(labels[c]) for c in columns), []).append(
                (p, area, step)
            )
        given = [table.integers(c) if c == "release_year" else table.names(c) for c in columns]
        keys = []
        for n, row in enumerate(table.rows):
            groups = fitting.get(tuple(name_key(str(values[n])) for values in given), [])
            if not groups:
                named = listing(
                    f"{c} {values[n]}" for c, values in zip(columns, given, strict=True)
                )
                raise InputError(
                    f"{table.where(row)}: recaptures from a group that was never released "
                    f"({named}). The groups are: {'; '.join(map(self._group, released))}."
                )
            if len(groups) > 1:
                raise InputError(
                    f"{table.where(row)} could be of several groups "
                    f"({'; '.join(map(self._group, groups))}). Add the column programme, "
                    "release_area, release_year or release_season."
                )
            keys.append(groups[0])
        return keys

    def _searched(self, last: Mapping[int, int]) -> Floats:
        """The share of each catch [programme, step, fleet]."""
        frame, shares = self._frame, np.zeros((len(self._names), *self._catch.shape))
        stated: set[int] = set()
        if table := self._tables.get("searched"):
            programmes = positions(table, "programme", self._names)
            cells = list(zip(programmes, frame.steps(table), frame.fleets_of(table), strict=True))
            refuse_repeats(table, cells)
            for row, cell, amount in zip(table.rows, cells, table.numbers("searched"), strict=True):
                if amount > (catch := self._catch[cell[1:]]) * (1 + _ROUNDING) + _ROUNDING:
                    raise InputError(
                        f"{table.where(row)}: {amount:g} was searched, of a catch of {catch:g}."
                    )
                shares[cell] = min(float(ratio(amount, catch, otherwise=0)), 1)
            stated = set(programmes)
        for p in sorted(set(range(len(self._names))) - last.keys() - stated):
            self.notes.append(f"Programme {self._names[p]} has no recaptures, and is left out.")
        for p in sorted(last.keys() - stated):
            shares[p, : last[p] + 1] = 1
            self.assumed.append(
                f"All the catch is taken to have been searched for the tags of programme "
                f"{self._names[p]}, through {frame.when(last[p])}."
            )
        return shares

    def _facts(self) -> list[TagProgramme]:
        count, table = len(self._names), self._tables.get("programmes")
        deaths, loss, reporting, later = (
            np.zeros(count),
            np.zeros(count),
            np.ones(count),
            np.zeros(count),
        )
        if table is None:
            self.assumed.append("No tagging deaths, no tag loss and full reporting are assumed.")
        else:
            words = [table.text(row, "after_movement").casefold() for row in table.rows]
            for row, word in zip(table.rows, words, strict=True):
                if word not in (*_YES, *_NO):
                    raise InputError(f"{table.where(row)}: after_movement must be yes or no.")
            columns = (
                table.numbers("deaths", 0, 0.999, blank=0),
                table.numbers("loss", 0, 20, blank=0),
                table.numbers("reporting", 1e-6, 1),
                np.isin(words, _YES).astype(np.float64),
            )
            deaths, loss, reporting, later = (
                table.grid(v, {"programme": self._names}) for v in columns
            )
        return [
            TagProgramme(
                name=name,
                deaths=float(deaths[p]),
                loss=float(loss[p]),
                reporting=np.full(len(self._frame.fleets), reporting[p]),
                searched=np.zeros(0),
                after_movement=bool(later[p]),
                groups=(),
            )
            for p, name in enumerate(self._names)
        ]
