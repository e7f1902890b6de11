"""The machine code that we add to a kernel: stubs for its imports, and a count of its instructions.

A call from the emulator into Python costs as much as hundreds of instructions. So the kernel does
its own counting, in gp, which compiled code never uses, and hands over all its registers at once.
"""

import struct
from collections.abc import Iterable

from taskseq_core.errors import InputError
from taskseq_core.kasli.cpu.memory import (
    A0,
    CALLEE_SAVED,
    FA0,
    FA1,
    GP,
    KERNEL,
    PAGE,
    PC,
    RA,
    REGISTERS,
    SP,
    STUBS,
    T0,
    T1,
    T2,
    Memory,
    register,
)

_LOAD, _FLOAD, _IMMEDIATE, _AUIPC, _STORE, _FSTORE = 0x03, 0x07, 0x13, 0x17, 0x23, 0x27
_LUI, _BRANCH, _JALR, _JAL, _ECALL = 0x37, 0x63, 0x67, 0x6F, 0x73
_JUMPS = (_BRANCH, _JALR, _JAL)
_REACH = 1 << 20  # of a jal
_MOST_CODE = 500_000  # with the detours, it must lie within that
_LONGEST_RUN = 2000  # that one addi can count

RESUME = STUBS  # takes up the registers, and goes on at their pc
_CALL = STUBS + 0x100
_FIRST_STUB = STUBS + 0x200
_KEPT = (RA, SP, *range(A0, A0 + 8), FA0, FA1, *CALLEE_SAVED)


def add_stub(memory: Memory, number: int) -> int:
    """The address of a function that calls the host, with `number` in t0."""
    address = _FIRST_STUB + 8 * number
    if address >= STUBS + PAGE:
        raise InputError(f"this kernel has more than {number} imports")
    _put(memory, address, [_addi(T0, 0, number), _jump(address + 4, _CALL)])
    return address


def add_call_gate(memory: Memory) -> None:
    """What the stubs lead to: put the registers in memory, trap, and take them up again."""
    base = _LUI | T1 << 7 | REGISTERS
    resume = [base, *(_load(n, n) for n in _KEPT), _load(T2, PC), _addi(GP, 0, 0), _JALR | T2 << 15]
    _put(memory, RESUME, resume)
    call = [base, *(_store(n, n) for n in (*_KEPT, GP, T0)), _store(RA, PC), _ECALL]
    _put(memory, _CALL, [*call, _jump(_CALL + 4 * len(call), RESUME)])


def add_counting(memory: Memory, text: range) -> None:
    """Make each straight run of the code add its length to gp.

    One instruction of the run becomes a jump to a detour, which adds, carries that instruction
    out, and jumps back. Nothing moves, so tracebacks and exception tables stay true.
    """
    if len(text) > _MOST_CODE:
        raise InputError(f"this kernel has {len(text):,} bytes of code; the most is {_MOST_CODE:,}")
    addresses = range(text.start, text.stop - 3, 4)
    words = memory.unpack(f"<{len(addresses)}I", text.start)
    targets = {at + _offset(word) for at, word in zip(addresses, words, strict=True)
               if word & 0x7F in (_BRANCH, _JAL)}  # fmt: skip
    detour, length, movable = KERNEL, 0, None
    for at, word in zip(addresses, words, strict=True):
        opcode = word & 0x7F
        length += 1
        if opcode not in (*_JUMPS, _AUIPC):
            movable = (at, word)
        # A run with nothing to move is counted with the next.
        if movable and (opcode in _JUMPS or at + 4 in targets or length >= _LONGEST_RUN):
            (place, moved), detour = movable, detour - 12
            if place - detour >= _REACH or detour < STUBS + PAGE:
                raise InputError(f"this kernel's {len(text):,} bytes of code branch too often")
            add = _addi(GP, GP, min(length, _LONGEST_RUN))
            _put(memory, detour, [add, moved, _jump(detour + 8, place + 4)])
            _put(memory, place, [_jump(place, detour)])
            length, movable = 0, None


def _put(memory: Memory, address: int, words: Iterable[int]) -> None:
    memory.write(address, b"".join(struct.pack("<I", word) for word in words))


def _addi(target: int, source: int, value: int) -> int:
    return _IMMEDIATE | target << 7 | source << 15 | value << 20


def _load(target: int, place: int) -> int:
    kind = _LOAD | 2 << 12 if target < 32 else _FLOAD | 3 << 12
    return kind | target % 32 << 7 | T1 << 15 | register(place) - REGISTERS << 20


def _store(source: int, place: int) -> int:
    kind = _STORE | 2 << 12 if source < 32 else _FSTORE | 3 << 12
    high, low = divmod(register(place) - REGISTERS, 32)
    return kind | low << 7 | T1 << 15 | source % 32 << 20 | high << 25


# Where the bits of an offset lie in a jump or branch: (first in the word, first in it, count).
_OFFSET_BITS = {
    _JAL: ((21, 1, 10), (20, 11, 1), (12, 12, 8), (31, 20, 1)),
    _BRANCH: ((8, 1, 4), (25, 5, 6), (7, 11, 1), (31, 12, 1)),
}


def _jump(source: int, target: int) -> int:
    offset = target - source
    return _JAL + sum((offset >> bit) % (1 << n) << at for at, bit, n in _OFFSET_BITS[_JAL])


def _offset(word: int) -> int:
    fields = _OFFSET_BITS[word & 0x7F]
    offset = sum((word >> at) % (1 << n) << bit for at, bit, n in fields)
    return offset - (word >> 31 << fields[-1][1] + 1)
