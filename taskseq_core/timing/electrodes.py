"""A lab's voltage table as Zotino codes, checked against the trap's limits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from taskseq_core.config.options import Trap
from taskseq_core.errors import InputError
from taskseq_core.inputs.voltages import read_voltage_table

VOLTS_PER_CODE = 20 / 2**16
_ZERO = 0x8000
_MAX_CODES = 100_000  # the table is compiled into the kernel
_ROUNDING = 1e-12  # metres by which a scan's end may miss the table's


@dataclass(frozen=True, eq=False)
class Electrodes:
    """`codes[i, j]` on `channels[j]` holds the ion at `positions[i]`."""

    trap: Trap
    positions: NDArray[np.float64]
    codes: NDArray[np.int64]
    channels: list[int]

    @classmethod
    def load(cls, trap: Trap, folder: Path) -> "Electrodes":
        """Read the trap's table, whose path may be relative to the lab's `folder`."""
        table = read_voltage_table(folder / trap.table)
        if table.voltages.size > _MAX_CODES:
            raise InputError(
                f"{trap.table} has {table.voltages.size:,} voltages; a kernel takes {_MAX_CODES:,}"
            )
        limit = min(trap.max_voltage, (_ZERO - 1) * VOLTS_PER_CODE)
        row, column = np.unravel_index(np.abs(table.voltages).argmax(), table.voltages.shape)
        if abs(table.voltages[row, column]) > limit:
            raise InputError(
                f"{trap.table} puts {table.voltages[row, column]:g} V on electrode "
                f"{table.electrodes[column]!r} at {table.positions[row] * 1e6:g} um, past the "
                f"limit of {limit:g} V"
            )
        wired = {name.casefold(): channel for name, channel in trap.electrodes.items()}
        columns = [name.casefold() for name in table.electrodes]
        for name in (*table.electrodes, *trap.electrodes):
            if name.casefold() not in wired:
                raise InputError(
                    f"{trap.table} has a column {name!r}, which is not among device_db's electrodes"
                )
            if columns.count(name.casefold()) != 1:
                raise InputError(f"{trap.table} must have one column for the electrode {name!r}")
        channels = [wired[name] for name in columns]
        most = int(limit / VOLTS_PER_CODE)
        codes = np.rint(table.voltages / VOLTS_PER_CODE).astype(np.int64).clip(-most, most)
        electrodes = cls(trap, table.positions, codes + _ZERO, channels)
        electrodes.row(None)
        return electrodes

    def row(self, position: float | None) -> float:
        """Where a position, or home, falls among the rows. Refuses one outside the table."""
        name, metres = ("home", self.trap.home) if position is None else ("position", position)
        first, last = self.positions[[0, -1]]
        if not first - _ROUNDING <= metres <= last + _ROUNDING:
            raise InputError(
                f"{name} {metres * 1e6:g} um is outside the voltage table, which runs from "
                f"{first * 1e6:g} to {last * 1e6:g} um"
            )
        return float(np.interp(metres, self.positions, np.arange(self.positions.size)))
