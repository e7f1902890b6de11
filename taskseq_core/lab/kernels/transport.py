"""Moves the ion along the trap axis, by the lab's table of positions and electrode voltages.

A place along the table is a whole number: its row times `_ROW`, plus the way to the next row.
The ion passes through every row between two places, since only neighbouring rows can be
interpolated without losing the well.
"""

from pathlib import Path

from artiq.experiment import (
    HasEnvironment,
    TInt32,
    TNone,
    at_mu,
    delay_mu,
    kernel,
    now_mu,
    portable,
)
from numpy import int64

from taskseq_core.config import options as lab_options
from taskseq_core.errors import InputError, RunError
from taskseq_core.timing.electrodes import VOLTS_PER_CODE, Electrodes
from taskseq_core.timing.words import next_coarse

_ROW = 4096
_STEP_TIME = 200e-6
_ELECTRODE_TIME = 4e-6  # so that the CPU keeps up with the steps of any number of them
_WRITE_TO_LOAD_MU = int64(1504)  # the AD5372 is busy this long after a write
_LOAD_MU = int64(16)
_SPI_CONFIG = 0x22  # as the driver's: one frame a transfer, sampled on the second clock edge
_READ_CONTROL = 0x101 << 7
_UNFIT = 0b10101  # in the control register: too hot, on the B registers, or powered down
_READ_OFFSETS = 0x102 << 7  # the first offset DAC serves channels 0 to 7, and the next the others
_USUAL_OFFSET = 0x2000  # of the offset DACs, at which code 0x8000 is 0 V; one step is 4 codes


class Transport(HasEnvironment):
    """The Zotinos of device_db's `trap` options."""

    kernel_invariants = {"core", "_dacs", "_channels", "_table", "_home", "_max_step", "_step_mu"}

    def build(self, folder: Path) -> None:
        trap = lab_options.find_trap(self.get_device_db())
        self.electrodes = Electrodes.load(trap, folder)
        self.core = self.get_device("core")
        self._dacs = [self.get_device(name) for name in trap.dacs]
        if any(getattr(dac, "vref", 5.0) != 5.0 for dac in self._dacs):
            raise InputError("the trap's Zotinos must have the usual vref of 5 V")
        self._channels = self.electrodes.channels
        self._table = self.electrodes.codes.ravel().tolist()
        self._lowest = self.electrodes.codes.min(axis=0).tolist()
        self._highest = self.electrodes.codes.max(axis=0).tolist()
        self._home = self.place(None)
        count = len(self._channels)
        write_time = max(_ELECTRODE_TIME, *(250e-9 * dac.div_write for dac in self._dacs))
        step_time = max(_STEP_TIME, write_time * count, VOLTS_PER_CODE / trap.max_slew)
        self._max_step = min(max(int(trap.max_slew * step_time / VOLTS_PER_CODE), 1), 0xFFFF)
        self._step_mu = int64(next_coarse(step_time * 1e9))
        self._codes = [0] * count  # as they would be at the usual offset
        self._shifts = [0] * count  # what the offset that was found adds to each
        self.present_place = 0

    def place(self, position: float | None) -> int:
        """The place of a position in metres, or of home. Refuses one outside the table."""
        return round(self.electrodes.row(position) * _ROW)

    def duration_mu(self, start: int, goal: int) -> int:
        """How long `move` takes from one place to another."""
        steps, electrodes = 0, range(len(self._channels))
        while start != goal:
            start, before = self._next_place(start, goal), start
            steps += self._steps(
                max(abs(self._code(start, e) - self._code(before, e)) for e in electrodes)
            )
        return steps * int(self._step_mu)

    @kernel
    def go_home(self) -> TNone:
        """Take the ion home from wherever the DACs say that it is. Leaves slack.

        They are read back, because a kernel may have died, or another experiment have run.
        """
        for board in range(len(self._dacs)):
            self._set_up(board)
        count = len(self._channels)
        for electrode in range(count):
            self.core.break_realtime()
            channel = self._channels[electrode]
            code = self._dacs[channel >> 5].read_reg(channel & 31)
            self._codes[electrode] = code - self._shifts[electrode]
        nearest, least = 0, 0x7FFFFFFF
        for row in range(len(self._table) // count):
            distance = 0
            for electrode in range(count):
                distance += abs(self._table[row * count + electrode] - self._codes[electrode])
            if distance < least:
                nearest, least = row, distance
        self.core.break_realtime()
        self._load()  # the step that a kernel may have written, and died before loading
        delay_mu(self._step_mu)
        self._ramp(nearest * _ROW)
        self.move(self._home)

    @kernel
    def move(self, place: TInt32) -> TNone:
        """Go to a place, row by row, at 200 us or more for each. Needs slack; may be recorded."""
        while self.present_place != place:
            self._ramp(self._next_place(self.present_place, place))

    @kernel
    def _set_up(self, board: TInt32) -> TNone:
        """In place of the driver's `init`, which moves every output by writing the offset DACs."""
        dac = self._dacs[board]
        self.core.break_realtime()
        dac.ldac.on()
        dac.clr.on()
        dac.bus.set_config_mu(_SPI_CONFIG, 24, dac.div_write, dac.chip_select)
        if dac.read_reg(0, _READ_CONTROL) & _UNFIT != 0:
            raise RunError("a Zotino does not answer, is too hot, or is powered down")
        for group in range(2):
            self.core.break_realtime()
            shift = 4 * ((dac.read_reg(group, _READ_OFFSETS) & 0x3FFF) - _USUAL_OFFSET)
            for electrode in range(len(self._channels)):
                channel = self._channels[electrode]
                if channel >> 5 == board and min((channel & 31) >> 3, 1) == group:
                    self._shifts[electrode] = shift
                    if (
                        self._lowest[electrode] + shift < 0
                        or self._highest[electrode] + shift > 0xFFFF
                    ):
                        raise RunError(
                            "a Zotino's offset DACs put the voltage table out of its reach, and "
                            "changing them would move every electrode at once; run the Zotino's "
                            "init() with no ion trapped"
                        )

    @portable
    def _next_place(self, place: TInt32, goal: TInt32) -> TInt32:
        if goal > place:
            return min(goal, (place // _ROW + 1) * _ROW)
        return max(goal, (place - 1) // _ROW * _ROW)

    @portable
    def _code(self, place: TInt32, electrode: TInt32) -> TInt32:
        count, part = len(self._channels), place % _ROW
        at = place // _ROW * count + electrode
        if part == 0:
            return self._table[at]
        return (self._table[at] * (_ROW - part) + self._table[at + count] * part) // _ROW

    @portable
    def _steps(self, change: TInt32) -> TInt32:
        return (change + self._max_step - 1) // self._max_step

    @kernel
    def _ramp(self, place: TInt32) -> TNone:
        count = len(self._channels)
        goals = [0] * count
        largest = 0
        for electrode in range(count):
            goals[electrode] = self._code(place, electrode)
            largest = max(largest, abs(goals[electrode] - self._codes[electrode]))
        steps = self._steps(largest)
        for step in range(steps):
            start_mu = now_mu()
            for electrode in range(count):
                channel, code = self._channels[electrode], self._codes[electrode]
                code += (goals[electrode] - code) // (steps - step)
                self._codes[electrode] = code
                self._dacs[channel >> 5].write_dac_mu(channel & 31, code + self._shifts[electrode])
            self._load()
            at_mu(start_mu + self._step_mu)
        self.present_place = place

    @kernel
    def _load(self) -> TNone:
        """Every board loads at the same moment, so that the well stays whole."""
        delay_mu(_WRITE_TO_LOAD_MU)
        for dac in self._dacs:
            dac.ldac.off()
        delay_mu(_LOAD_MU)
        for dac in self._dacs:
            dac.ldac.on()
        delay_mu(_LOAD_MU)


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
