"""The arguments and results of RPCs, between the kernel's memory and the wire.

The compiler gives each value's type as a tag, such as `li` for a list of 32-bit integers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from taskseq_core.kasli.cpu.memory import Memory
from taskseq_core.kasli.protocol import BadMessage, Reader, check_size, counted, words

_NUMBERS = {"b": 1, "i": 4, "I": 8, "f": 8}  # these are the same in memory and on the wire
_STRINGS = "sBA"
_TUPLE, _RANGE, _LIST, _ARRAY, _KEYWORD, _OBJECT, _NONE = "trlakOn"
_DEEPEST, _LONGEST = 32, 4096


@dataclass(frozen=True)
class Type:
    """A type and its layout. `parts` has its fields, or its element, each after its offset."""

    code: str
    size: int
    alignment: int
    parts: tuple[tuple[int, "Type"], ...] = ()
    dimensions: int = 1


@lru_cache(maxsize=1024)
def parse_call(tags: bytes) -> tuple[tuple[Type, ...], bytes]:
    """The types of a call's arguments, and the tag of its result."""
    letters, arguments = iter(tags), []
    while (code := _next(letters)) != ord(":"):
        arguments.append(_parse(chr(code), letters, 0))
    return tuple(arguments), bytes(letters)


def _next(letters: Iterator[int]) -> int:
    if (letter := next(letters, None)) is None:
        raise BadMessage("an RPC's type is cut short")
    return letter


def _parse(code: str, letters: Iterator[int], depth: int) -> Type:
    def inner() -> Type:
        return _parse(chr(_next(letters)), letters, depth + 1)

    if depth > _DEEPEST:
        raise BadMessage(f"an RPC's type is nested more than {_DEEPEST} deep")
    if code in _NUMBERS:
        return Type(code, _NUMBERS[code], _NUMBERS[code])
    if code in _STRINGS:
        return Type(code, 8, 4)
    if code in (_NONE, _OBJECT):
        return Type(code, 0, 1) if code == _NONE else Type(code, 4, 4)
    if code == _LIST:
        return Type(code, 4, 4, ((0, inner()),))
    if code == _ARRAY:
        dimensions = _next(letters)
        return Type(code, 4 + 4 * dimensions, 4, ((0, inner()),), dimensions)
    if code == _TUPLE:
        return _structure(code, [inner() for _ in range(_next(letters))])
    if code == _KEYWORD:
        return _structure(code, [Type("s", 8, 4), inner()])
    if code == _RANGE and (bound := inner()).code in _NUMBERS:
        return _structure(code, [bound] * 3)
    raise BadMessage(f"an RPC has the unknown type {code!r}")


def _structure(code: str, fields: list[Type]) -> Type:
    size, parts = 0, []
    for field in fields:
        size += -size % field.alignment
        parts.append((size, field))
        size += field.size
    alignment = max((field.alignment for field in fields), default=1)
    return Type(code, size + -size % alignment, alignment, tuple(parts))


def encode(kind: Type, memory: Memory, address: int) -> bytes:
    """The value at `address`, as the host expects it: each part follows its own tag."""
    code = kind.code
    if code in _NUMBERS or code == _NONE:
        body = memory.read(address, kind.size)
    elif code in _STRINGS:
        body = counted(memory.slice(address))
    elif code == _OBJECT:
        body = memory.read(memory.word(address), 4)
    elif code in (_LIST, _ARRAY):
        header = memory.word(address) if code == _LIST else address
        first, *shape = memory.unpack(f"<{1 + kind.dimensions}I", header)
        element, length = kind.parts[0][1], check_size(math.prod(shape))
        items = memory.read(first, length * element.size)
        if element.code not in _NUMBERS:
            items = b"".join(
                encode(element, memory, first + index * element.size) for index in range(length)
            )
        rank = bytes([kind.dimensions]) if code == _ARRAY else b""
        body = rank + words(*shape) + element.code.encode() + items
    else:
        body = b"".join(encode(part, memory, address + offset) for offset, part in kind.parts)
        if code == _TUPLE:
            body = bytes([len(kind.parts)]) + body
        elif code == _KEYWORD:
            body = body[1:]  # its name has no tag
    return code.encode() + body


class Returned:
    """An RPC's result, read from the wire and laid out for memory.

    The kernel has a slot ready for the value itself. For what that points to, it is asked for
    `extra` bytes of its stack.
    """

    def __init__(self, reader: Reader) -> None:
        self.tag = reader.counted()
        if len(self.tag) > _LONGEST or len(kinds := parse_call(self.tag + b":")[0]) != 1:
            raise BadMessage(f"an RPC's result has the impossible type {self.tag[:40]!r}")
        self._reader = reader
        self._data = bytearray()
        self._pointers: list[tuple[int, int]] = []  # where each is, and where it points
        self._size = kinds[0].size
        self._allocate(self._size)
        self._rest = len(self._data)
        self._read(kinds[0], 0)
        self.extra = len(self._data) - self._rest

    def place(self, memory: Memory, slot: int, extra: int) -> None:
        for at, target in self._pointers:
            self._data[at : at + 4] = words(extra + target - self._rest)
        memory.write(slot, self._data[: self._size])
        memory.write(extra, self._data[self._rest :])

    def _allocate(self, size: int) -> int:
        start = len(self._data)
        self._data += bytes(check_size(start + size + -size % 8) - start)
        return start

    def _read(self, kind: Type, at: int) -> None:
        data, reader = self._data, self._reader
        if kind.code in _NUMBERS:
            data[at : at + kind.size] = reader.read(kind.size)
        elif kind.code in (_TUPLE, _RANGE, _NONE):
            for offset, part in kind.parts:
                self._read(part, at + offset)
        elif kind.code in (_OBJECT, _KEYWORD):
            raise BadMessage(f"an RPC cannot return the type {kind.code!r}")
        else:
            if kind.code == _LIST:  # it points to what a string or an array is
                self._pointers.append((at, at := self._allocate(8)))
            shape = [reader.count() for _ in range(kind.dimensions)]
            element = kind.parts[0][1] if kind.parts else Type("b", 1, 1)
            size = math.prod(shape) * element.size
            first = self._allocate(size)
            self._pointers.append((at, first))
            data[at + 4 : at + 4 + 4 * len(shape)] = words(*shape)
            if element.code in _NUMBERS:
                data[first : first + size] = reader.read(size)
            elif size:
                for address in range(first, first + size, element.size):
                    self._read(element, address)
