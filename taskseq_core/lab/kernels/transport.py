"""Moves the ion along the trap axis, by the lab's table of positions and electrode voltages.

A place along the table is a whole number: its row times `_ROW`, plus the way to the next row.
The ion passes through every row between two places, since only neighbouring rows can be
interpolated without losing the well.
"""

import math
from pathlib import Path

from artiq.experiment import HasEnvironment, TInt32, TNone, at_mu, delay_mu, kernel, now_mu
from numpy import int32, int64

from taskseq_core.config import options as lab_options
from taskseq_core.errors import InputError
from taskseq_core.timing.electrodes import VOLTS_PER_CODE, Electrodes

_ROW = 4096
_STEP_TIME = 200e-6
_WRITE_TO_LOAD_MU = int64(1504)  # the AD5372 is busy this long after a write
_LOAD_MU = int64(16)


class Transport(HasEnvironment):
    """The Zotinos of device_db's `trap` options."""

    kernel_invariants = {"core", "_dacs", "_channels", "_table", "_home", "_max_step", "_step_mu"}

    def build(self, folder: Path) -> None:
        trap = lab_options.find_trap(self.get_device_db())
        self.electrodes = Electrodes.load(trap, folder)
        self.core = self.get_device("core")
        self._dacs = [self.get_device(name) for name in trap.dacs]
        self._channels = self.electrodes.channels
        self._table = self.electrodes.codes.ravel().tolist()
        self._home = self.place(None)
        step_time = max(_STEP_TIME, VOLTS_PER_CODE / trap.max_slew)
        self._max_step = min(max(int(trap.max_slew * step_time / VOLTS_PER_CODE), 1), 0xFFFF)
        self._step_mu = int64(math.ceil(step_time * 1e9))
        self._codes = [0] * len(self._channels)
        self._place = 0

    def place(self, position: float | None) -> int:
        """The place of a position in metres, or of home. Refuses one outside the table."""
        return round(self.electrodes.row(position) * _ROW)

    @kernel
    def go_home(self) -> TNone:
        """Take the ion home from wherever the DACs say that it is.

        They are read back, because a kernel may have died, or another experiment have run.
        """
        for dac in self._dacs:
            self.core.break_realtime()
            dac.init()
        count = len(self._channels)
        for electrode in range(count):
            self.core.break_realtime()
            channel = self._channels[electrode]
            self._codes[electrode] = self._dacs[channel >> 5].read_reg(channel & 31)
        nearest, least = 0, 0x7FFFFFFF
        for row in range(len(self._table) // count):
            distance = 0
            for electrode in range(count):
                distance += abs(self._table[row * count + electrode] - self._codes[electrode])
            if distance < least:
                nearest, least = row, distance
        self._ramp(nearest * _ROW)
        self.move(self._home)

    @kernel
    def move(self, place: TInt32) -> TNone:
        """Go to a place, row by row. Moves the cursor on by at least 200 us for each."""
        while self._place != place:
            if place > self._place:
                self._ramp(min(place, (self._place // _ROW + 1) * _ROW))
            else:
                self._ramp(max(place, (self._place - 1) // _ROW * _ROW))

    @kernel
    def _ramp(self, place: TInt32) -> TNone:
        count = len(self._channels)
        first = place // _ROW * count
        changes = [0] * count
        largest = 0
        for electrode in range(count):
            code = self._table[first + electrode]
            if place % _ROW != 0:
                code += (self._table[first + count + electrode] - code) * (place % _ROW) // _ROW
            changes[electrode] = code - self._codes[electrode]
            largest = max(largest, abs(changes[electrode]))
        steps = (largest + self._max_step - 1) // self._max_step
        codes = [int32(0)] * count
        for step in range(1, steps + 1):
            # Divided before the clock starts: the core does it in software.
            for electrode in range(count):
                part = int32(int64(changes[electrode]) * int64(step) // int64(steps))
                codes[electrode] = self._codes[electrode] + part
            self.core.break_realtime()
            start_mu = now_mu()
            for electrode in range(count):
                channel = self._channels[electrode]
                self._dacs[channel >> 5].write_dac_mu(channel & 31, codes[electrode])
            # Every board loads at the same moment, so that the well stays whole.
            delay_mu(_WRITE_TO_LOAD_MU)
            for dac in self._dacs:
                dac.ldac.off()
            delay_mu(_LOAD_MU)
            for dac in self._dacs:
                dac.ldac.on()
            at_mu(max(now_mu() + _LOAD_MU, start_mu + self._step_mu))
        for electrode in range(count):
            self._codes[electrode] += changes[electrode]
        self._place = place


class NoTransport(HasEnvironment):
    """Takes `Transport`'s part in scans that leave the electrodes alone."""

    def build(self) -> None:
        self.core = self.get_device("core")

    def place(self, position: float | None) -> int:
        if position is not None:
            raise InputError("this experiment was not set up to move the ion")
        return 0

    @kernel
    def go_home(self) -> TNone:
        pass

    @kernel
    def move(self, place: TInt32) -> TNone:
        pass
