"""The emulated CPU's address space, which the host reads and writes in place."""

import mmap
import struct
from typing import Any

from taskseq_core.errors import RunError

PAGE = 0x1000
# While the host serves a call, the CPU's registers are here: see `register`.
REGISTERS = 0x1_0000
NOW = REGISTERS + 0x200
EXCEPTIONS = REGISTERS + PAGE  # a page for each that is in flight
STUBS = 0x2_0000  # our own code lies between here and the kernel
KERNEL = 0x10_0000
STACK_TOP = CACHE = 0x800_0000
END = CACHE + 0x100_0000

# Registers, by their DWARF numbers. Nothing need be kept of x0, so its place holds the pc.
PC, RA, SP, GP, T0, T1, T2, A0, A1, FA0, FA1 = 0, 1, 2, 3, 5, 6, 7, 10, 11, 42, 43
CALLEE_SAVED = (8, 9, *range(18, 28), 40, 41, *range(50, 60))


class Crash(RunError):
    """The kernel did what would make a Kasli's CPU panic."""


def width(number: int) -> int:
    """The bytes in a register."""
    return 4 if number < 32 else 8


def register(number: int) -> int:
    """The address at which a register is kept."""
    return REGISTERS + (4 * number if number < 32 else 128 + 8 * (number - 32))


class Memory:
    """An address is an index of `data`. Pages that nothing touches cost nothing."""

    def __init__(self, size: int = END) -> None:
        self.data = mmap.mmap(-1, size)

    def read(self, address: int, size: int) -> bytes:
        self._check(address, size)
        return self.data[address : address + size]

    def write(self, address: int, data: bytes | bytearray) -> None:
        self._check(address, len(data))
        self.data[address : address + len(data)] = data

    def unpack(self, layout: str, address: int) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(address, struct.calcsize(layout)))

    def word(self, address: int) -> int:
        return int.from_bytes(self.read(address, 4), "little")

    def set_word(self, address: int, value: int) -> None:
        self.write(address, (value & 0xFFFFFFFF).to_bytes(4, "little"))

    def slice(self, address: int, item_size: int = 1) -> bytes:
        """What the pointer and length at `address` refer to."""
        start, length = self.unpack("<II", address)
        return self.read(start, length * item_size)

    def c_string(self, address: int) -> bytes:
        return self.read(address, self.data.find(b"\0", address) - address)

    def _check(self, address: int, size: int) -> None:
        if size and not REGISTERS <= address < address + size <= len(self.data):
            raise Crash(f"the kernel crashed: it has no {size:,} bytes at {address:#x}")
