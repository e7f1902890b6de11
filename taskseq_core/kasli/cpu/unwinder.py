"""Walks up the kernel's stack to the code that handles an exception.

`.eh_frame` says how to undo each function's frame. Where a function has a `try`, it also points to
a table in the format of the Itanium C++ ABI, whose types are pointers to exception numbers.
"""

import io
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from elftools.dwarf.callframe import FDE, CallFrameInfo, RegisterRule
from elftools.dwarf.structs import DWARFStructs

from taskseq_core.kasli.cpu.memory import PC, RA, SP, Crash, Memory, register, width

_OMITTED, _LEB128, _RELATIVE, _INDIRECT = 0xFF, 0x01, 0x10, 0x80
_WORDS = (0x00, 0x03, 0x0B)  # the encodings that take four bytes
_MOST_CLAUSES = 1000


class Frame(NamedTuple):
    """A call in progress: where it will go on, and the top of its part of the stack."""

    return_address: int
    top: int


class Unwinder:
    """Works on the registers that the kernel left in memory when it called the host."""

    def __init__(self, memory: Memory, eh_frame: range) -> None:
        self._memory, self._eh_frame = memory, eh_frame

    def unwind(self, number: int, passed: list[Frame]) -> bool:
        """Undo calls until one has an `except` for this exception, or a `finally`.

        Returns whether one has: the kernel will then go on there. New frames join `passed`.
        """
        memory, below = self._memory, -1
        while function := self._function_at(call := memory.word(register(PC)) - 1):
            rules = [row for row in function.get_decoded().table if row["pc"] <= call][-1]
            top = memory.word(register(rules["cfa"].reg)) + rules["cfa"].offset
            if top <= below:
                raise Crash("the kernel crashed: its stack is damaged")
            below = top
            if not passed or top > passed[-1].top:
                passed.append(Frame(call + 1, top))
            if handler := self._handler(function, call, number):
                memory.set_word(register(PC), handler)
                return True
            if RA not in rules:
                break
            for kept, rule in rules.items():
                if isinstance(kept, int) and rule.type == RegisterRule.OFFSET:
                    memory.write(register(kept), memory.read(top + rule.arg, width(kept)))
            memory.set_word(register(SP), top)
            memory.set_word(register(PC), memory.word(register(RA)))
        return False

    @cached_property
    def _functions(self) -> list[Any]:
        start, size = self._eh_frame.start, len(self._eh_frame)
        structs = DWARFStructs(little_endian=True, dwarf_format=32, address_size=4)
        table = CallFrameInfo(
            io.BytesIO(self._memory.read(start, size)), size, start, structs, True
        )
        return sorted(
            (entry for entry in table.get_entries() if isinstance(entry, FDE)), key=_start
        )

    def _function_at(self, address: int) -> Any:
        before = bisect_right(self._functions, address, key=_start)
        function = self._functions[before - 1] if before else None
        if function and address < _start(function) + function["address_range"]:
            return function
        return None

    def _handler(self, function: Any, call: int, number: int) -> int | None:
        if not function.lsda_pointer:
            return None
        table = _Table(self._memory, function.lsda_pointer)
        encoding = table.byte()
        base = _start(function) if encoding == _OMITTED else table.pointer(encoding)
        type_encoding = table.byte()
        types = 0 if type_encoding == _OMITTED else table.leb128() + table.address
        encoding = table.byte()
        actions = table.leb128() + table.address
        while table.address < actions:
            start, length, handler = (table.pointer(encoding) for _ in range(3))
            action = table.leb128()
            if handler and 0 <= call - _start(function) - start < length:
                # Clause 0 is a `finally`, and one with a null type is a bare `except`.
                for clause in self._clauses(actions + action - 1) if action else [0]:
                    kind = clause and _Table(self._memory, types - 4 * clause).pointer(
                        type_encoding
                    )
                    if not kind or self._memory.word(kind) == number:
                        return base + handler
        return None

    def _clauses(self, address: int) -> Iterator[int]:
        for _ in range(_MOST_CLAUSES):
            record = _Table(self._memory, address)
            yield record.leb128(signed=True)
            link = record.address
            if not (step := record.leb128(signed=True)):
                return
            address = link + step


def _start(function: Any) -> int:
    return function["initial_location"]


class _Table:
    """Reads DWARF's packed numbers, one after another."""

    def __init__(self, memory: Memory, address: int) -> None:
        self._memory, self.address = memory, address

    def byte(self) -> int:
        self.address += 1
        return self._memory.read(self.address - 1, 1)[0]

    def leb128(self, signed: bool = False) -> int:
        value = 0
        for shift in range(0, 35, 7):
            byte = self.byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value - (1 << shift + 7) if signed and byte & 0x40 else value

    def pointer(self, encoding: int) -> int:
        place = self.address
        if encoding & 0x0F == _LEB128:
            value = self.leb128()
        elif encoding & 0x0F in _WORDS:
            value, self.address = self._memory.word(place), place + 4
        else:
            raise Crash(f"the kernel's exception table has the unknown encoding {encoding:#x}")
        if value and encoding & _RELATIVE:
            value = value + place & 0xFFFFFFFF
        return self._memory.word(value) if value and encoding & _INDIRECT else value
