"""Runs a loaded kernel on Unicorn, and calls the host for each of its imports."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import unicorn
from unicorn import riscv_const

from taskseq_core.kasli.cpu import code
from taskseq_core.kasli.cpu.loader import Image
from taskseq_core.kasli.cpu.memory import (
    A0,
    CALLEE_SAVED,
    END,
    KERNEL,
    PAGE,
    PC,
    RA,
    REGISTERS,
    SP,
    STACK_TOP,
    STUBS,
    T0,
    Crash,
    Memory,
    register,
    width,
)

_ECALLS = range(8, 12)
_FPU_ON = 0x6000  # in mstatus
_DATA = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
_READ_ONLY = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC


class _Emulator:
    """A Unicorn on `regions` of memory, each with its start, its end and its rights."""

    def __init__(self, trap: Callable[..., None], *regions: tuple[Memory, int, int, int]) -> None:
        self._emulator = cast(Any, unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32))
        self._emulator.ctl_set_tcg_buffer_size(1 << 24)  # it would reserve 1 GB
        for memory, start, end, rights in regions:
            pointer = ctypes.addressof(ctypes.c_char.from_buffer(memory.data, start))
            self._emulator.mem_map_ptr(start, end - start, rights, pointer)
        self._emulator.reg_write(riscv_const.UC_RISCV_REG_MSTATUS, _FPU_ON)
        self._hook = self._emulator.hook_add(unicorn.UC_HOOK_INTR, trap)

    def stop(self) -> None:
        """Any thread may call this. It has no effect on a run that has yet to start."""
        if emulator := self._emulator:
            emulator.emu_stop()

    def close(self) -> None:
        """Free its megabytes now: the garbage collector cannot see them, and would be slow to."""
        self._emulator.hook_del(self._hook)
        self._emulator = None


class Processor(_Emulator):
    """The CPU of one kernel. `serve` is called at each stub, with the registers in memory."""

    def __init__(self, memory: Memory, image: Image, serve: Callable[[], None]) -> None:
        self._memory, self._image, self._serve = memory, image, serve
        code.add_call_gate(memory)
        code.add_counting(memory, image.text)
        super().__init__(
            self._trap,
            (memory, REGISTERS, STUBS, _DATA),
            (memory, STUBS, KERNEL, _READ_ONLY),
            (memory, KERNEL, image.end, unicorn.UC_PROT_ALL),
            (memory, image.end + PAGE, END, _DATA),
        )

    def run(self, return_address: int) -> None:
        """Call the kernel. Returns after `stop`, and raises what `serve` raises."""
        for number, value in ((PC, self._image.entry), (RA, return_address), (SP, STACK_TOP)):
            self._memory.set_word(register(number), value)
        try:
            self._emulator.emu_start(code.RESUME, END + PAGE)
        except unicorn.UcError as error:
            stack = self._emulator.reg_read(riscv_const.UC_RISCV_REG_SP)
            fits = self._image.end + 2 * PAGE <= stack <= STACK_TOP
            cause = error if fits else f"its stack of {STACK_TOP >> 20} MB overflowed"
            raise Crash(f"the kernel crashed: {cause}") from None

    def _trap(self, emulator: Any, cause: int, _: None) -> None:
        if cause not in _ECALLS:
            raise Crash(f"the kernel crashed: its CPU took trap {cause}")
        self._serve()


class WaitFinder(_Emulator):
    """Finds the end of a loop that only polls the RTIO counter, as `wait_until_mu` does.

    Polling every 0.5 us of lab time would be most of the emulator's work. A second CPU, which
    can write nothing but its own copy of the top of the stack, tries values of the counter.
    """

    _FRAME = 256  # the bytes of stack that are copied
    _STACK = REGISTERS + PAGE - _FRAME
    _STEPS = 200  # instructions, the stubs' included
    _STATE = tuple(slice(register(n), register(n) + width(n)) for n in (RA, SP, T0, *CALLEE_SAVED))

    def __init__(self, memory: Memory) -> None:
        self._memory, self._own = memory, Memory(STUBS)
        super().__init__(
            self._trap,
            (self._own, REGISTERS, REGISTERS + PAGE, _DATA),
            (memory, STUBS, END, _READ_ONLY),
        )
        self._trapped = False
        self._beyond_cursor_mu = 0  # where the last wait ended: the next is most likely the same

    def end_mu(self, counter_mu: int, cursor_mu: int) -> int:
        """The count at which the kernel, now reading the counter, would do something else."""
        own, memory = self._own, self._memory
        own.write(REGISTERS, memory.read(REGISTERS, PAGE // 4))
        own.write(self._STACK, memory.read(memory.word(register(SP)), self._FRAME))
        own.set_word(register(SP), self._STACK)
        page, state = own.read(REGISTERS, PAGE), self._state()

        def polls_again(time_mu: int) -> bool:
            own.write(REGISTERS, page)
            own.write(register(A0), time_mu.to_bytes(8, "little"))
            self._trapped = False
            with suppress(unicorn.UcError):
                self._emulator.emu_start(code.RESUME, END + PAGE, count=self._STEPS)
            return self._trapped and self._state() == state

        if not polls_again(counter_mu):
            return counter_mu
        early, late = counter_mu, cursor_mu + self._beyond_cursor_mu
        if late > early and polls_again(late - 1) and not polls_again(late):
            return late
        late = early + 1024
        while polls_again(late):
            early, late = late, 2 * late - counter_mu
            if late - counter_mu > 1 << 50:
                return counter_mu  # it will never end
        while late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if polls_again(middle) else (early, middle)
        self._beyond_cursor_mu = late - cursor_mu
        return late

    def _state(self) -> list[bytes]:
        data = self._own.data
        return [*(data[part] for part in self._STATE), data[self._STACK : REGISTERS + PAGE]]

    def _trap(self, emulator: Any, cause: int, _: None) -> None:
        self._trapped = cause in _ECALLS
        emulator.emu_stop()
