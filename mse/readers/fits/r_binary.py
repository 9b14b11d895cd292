"""Read R's .rds and .RData files (R Internals, section 1.8). Code is stepped over, never run.

The package `rdata` stops at the byte code that every saved TMB model holds, and its parser is not
among its public names, so it cannot be extended to pass it.
"""

import re
import struct
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.readers.fits.files import DEEPEST_NESTING, start_of, unzipped
from mse.readers.fits.r_objects import Part, RObject

MOST_OBJECTS = 5_000_000
_OPENING = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d|B\n[\0\2\3]{4})")
_ZSTD = b"\x28\xb5\x2f\xfd"
_INTEGER = struct.Struct(">i")
_NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8"}
_SKIPPED_WIDTHS = {15: 16, 24: 1}
"""Of complex and raw vectors."""
_PAIRS = (2, 3, 5, 6, 17)
"""Pair lists, closures, promises, calls and dots."""
_EMPTY = (241, 242, 250, 251, 252, 253, 254)
"""NULL, and R's own environments and markers."""
_CELLS = (2, 6, 239, 240, 243, 244)
"""The ways in which byte code writes a call."""
_SYMBOL, _PAIR_LIST, _ENVIRONMENT, _STRING, _STRINGS, _BYTE_CODE = 1, 2, 4, 9, 16, 21
_POINTER, _WEAK_REFERENCE, _S4, _COMPACT, _REFERENCE = 22, 23, 25, 238, 255
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_LONGEST_COMPACT = 10**6


def is_r_file(path: Path) -> bool:
    """By its content, whatever its extension."""
    start = start_of(path)
    suffix = path.suffix.lower() in (".rds", ".rda", ".rdata")
    return bool(_OPENING.match(start)) or (suffix and start.startswith(_ZSTD))


def read_r_file(path: Path) -> Part:
    """A workspace, as a list of its objects; or the one object of an .rds file."""
    content = unzipped(path)
    opening = _OPENING.match(content)
    if not (opening and opening[2].startswith(b"X")):
        found = "is not in R's usual binary format" if opening else "is no R file"
        found = "is compressed by zstd" if content.startswith(_ZSTD) else found
        raise InputError(f"{path} {found}. In R, save the fit with saveRDS(fit, 'fit.rds').")
    stream = _Stream(content, opening.start(2) + 2, str(path))
    version, _, _ = (stream.integer() for _ in range(3))
    if version == 3:
        stream.take(stream.integer())
    return Part(stream.item(0), str(path))


class _Stream:
    def __init__(self, content: bytes, at: int, name: str) -> None:
        self.content, self.at, self.name = memoryview(content), at, name
        self.references: list[RObject] = []
        self.objects = 0

    def take(self, count: int) -> memoryview:
        if count < 0:
            raise self.damaged()
        self.at += count
        if self.at > len(self.content):
            raise InputError(f"{self.name} is cut off inside an object. Copy or save it again.")
        return self.content[self.at - count : self.at]

    def integer(self) -> int:
        return int(_INTEGER.unpack(self.take(4))[0])

    def length(self) -> int:
        length = self.integer()
        if length == -1:
            length = int.from_bytes(self.take(8))
        if length < 0:
            raise self.damaged()
        return length

    def damaged(self) -> InputError:
        return InputError(f"{self.name} is damaged near byte {self.at:,}. Copy or save it again.")

    def count(self, depth: int, objects: int = 1) -> None:
        self.objects += objects
        if depth > DEEPEST_NESTING or self.objects > MOST_OBJECTS:
            raise InputError(
                f"{self.name} is over the limits of {DEEPEST_NESTING} levels of nesting and "
                f"{MOST_OBJECTS:,} objects. Save the fit in a file of its own."
            )

    def item(self, depth: int, flags: int | None = None) -> RObject:
        """The next object, whose opening word may already have been read."""
        self.count(depth)
        flags = self.integer() if flags is None else flags
        kind, depth = flags & 255, depth + 1
        if kind in _EMPTY:
            return RObject()
        if kind == _REFERENCE:
            place = flags >> 8 or self.integer()
            if not 1 <= place <= len(self.references):
                raise self.damaged()
            return self.references[place - 1]
        if kind in _PAIRS:
            return self.pairs(depth, flags)
        if kind == _COMPACT:
            return self.compact(depth)
        if kind in (_SYMBOL, _ENVIRONMENT, 247, 248, 249):
            return self.shared(depth, kind)
        found = RObject()
        if kind in _NUMBERS:
            number = np.dtype(_NUMBERS[kind])
            found.value = np.frombuffer(self.take(self.length() * number.itemsize), number)
        elif kind in _SKIPPED_WIDTHS:
            self.take(self.length() * _SKIPPED_WIDTHS[kind])
        elif kind == _STRING:
            found.value = [self.string(flags)]
        elif kind == _STRINGS:
            found.value = self.strings()
        elif kind in (19, 20):
            found.value = []
            for _ in range(self.length()):
                found.value.append(self.item(depth))
        elif kind in (7, 8):  # a built-in function's name
            self.take(self.integer())
        elif kind == _BYTE_CODE:
            self.integer()
            self.code(depth)
        elif kind in (_POINTER, _WEAK_REFERENCE):
            self.references.append(found)
            for _ in range(2 * (kind == _POINTER)):
                self.item(depth)
        elif kind != _S4:
            raise self.damaged()
        if flags & _HAS_ATTRIBUTES:
            found.attributes = _by_name(self.item(depth))
        return found

    def string(self, flags: int) -> str | None:
        if flags & 255 != _STRING:
            raise self.damaged()
        if (length := self.integer()) == -1:
            return None
        return str(self.take(length), "latin-1" if flags & _IS_LATIN_1 else "utf-8", "replace")

    def strings(self) -> list[str | None]:
        if 8 * (length := self.length()) > len(self.content) - self.at:
            self.take(8 * length)
        self.count(0, length)
        return [self.string(self.integer()) for _ in range(length)]

    def pairs(self, depth: int, flags: int) -> RObject:
        """A pair list, as a named list; None for code. Tails are looped over, as they run long."""
        is_data, values, names = flags & 255 == _PAIR_LIST, [], []
        attributes: dict[str, RObject] = {}
        while flags & 255 in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                attributes |= _by_name(self.item(depth))
            tag = self.item(depth).value if flags & _HAS_TAG else None
            names.append(tag[0] if isinstance(tag, list) and tag else None)
            values.append(self.item(depth))
            flags = self.integer()
        self.item(depth, flags)
        return RObject(values, attributes | {"names": RObject(names)}) if is_data else RObject()

    def shared(self, depth: int, kind: int) -> RObject:
        """An object that later ones may refer to, even from inside it."""
        self.references.append(found := RObject())
        if kind == _SYMBOL:
            found.value = [self.string(self.integer())]
        elif kind == _ENVIRONMENT:
            self.integer()
            self.item(depth)
            frame, table = self.item(depth), self.item(depth)
            self.item(depth)
            found.is_environment = True
            for bucket in [frame, *(table.value if isinstance(table.value, list) else ())]:
                if isinstance(bucket, RObject):
                    self.count(0, len(variables := _by_name(bucket)))
                    found.attributes |= variables
        else:  # the name of a package, of a namespace or of an object kept elsewhere
            self.integer()
            self.strings()
        return found

    def compact(self, depth: int) -> RObject:
        """An ALTREP vector of base R. Those of other packages are left empty."""
        about, state, attributes = self.item(depth), self.item(depth), self.item(depth)
        kind, found = "".join(Part(_head(about), "").strings()), RObject()
        found.attributes = _by_name(attributes)
        if kind in ("compact_intseq", "compact_realseq"):
            length, start, step = Part(state, self.name, "a sequence").vector(3)
            if 0 <= length <= _LONGEST_COMPACT and abs(start) + abs(step) < 2**53:
                self.count(0, int(length) // 8)
                found.value = start + step * np.arange(int(length))
        elif kind.startswith("wrap_"):
            found.value = _head(state).value
        elif kind == "deferred_string" and isinstance(_head(state).value, np.ndarray):
            self.count(0, len(_head(state).value))
            numbers = Part(_head(state), self.name).vector()
            found.value = [None if np.isnan(number) else f"{number:.15g}" for number in numbers]
        return found

    def code(self, depth: int) -> None:
        """Step over byte code: its instructions, and then its constants."""
        self.item(depth)
        for _ in range(self.length()):
            if (kind := self.integer()) == _BYTE_CODE:
                self.code(depth + 1)
            else:
                self.cells(depth + 1, kind)

    def cells(self, depth: int, kind: int) -> None:
        while kind in _CELLS:
            self.count(depth)
            if kind in (243, 244):  # a cell that is used twice: its repeat, or its definition
                self.integer()
                if kind == 243:
                    return
                kind = self.integer()
            for _ in range(2 if kind in (239, 240) else 1):  # any attributes, and the tag
                self.item(depth)
            self.cells(depth + 1, self.integer())
            kind = self.integer()
        self.item(depth)


def _head(pairs: RObject) -> RObject:
    first = pairs.value[0] if isinstance(pairs.value, list) and pairs.value else None
    return first if isinstance(first, RObject) else RObject()


def _by_name(pairs: RObject) -> dict[str, RObject]:
    names = pairs.attributes.get("names", RObject()).value
    if not (isinstance(pairs.value, list) and isinstance(names, list)):
        return {}
    both = zip(names, pairs.value, strict=False)
    return {n: value for n, value in both if isinstance(n, str) and isinstance(value, RObject)}
