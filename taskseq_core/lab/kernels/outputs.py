"""Takes over the TTL lines and Urukul channels that taskseq was given, in whatever state they are.

The rest of the crate is left as it was found, as far as the hardware lets that be read back.
"""

import logging
from collections.abc import Mapping
from typing import Any

from artiq.coredevice.rtio import rtio_output
from artiq.experiment import HasEnvironment, TBool, TInt32, TNone, delay_mu, kernel
from numpy import int32, int64

from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.timing.words import COARSE_MU

logger = logging.getLogger(__name__)

_TRACE = "taskseq_empty"
_DIRECTION = 1  # the address of a TTLInOut's output enable
_FIRST_CHIP = 4  # the chip select of an Urukul's channel 0
# In the CPLD's configuration and status words.
_SWITCHES, _PROFILE_SHIFT, _REVISION_SHIFT = 0xF, 8, 16
_AFTER_READ_MU = int64(50_000)
_OTHER_REVISION = (
    "is on an Urukul of another CPLD revision than the addressing channel's, and ARTIQ cannot "
    "compile both drivers into one kernel"
)


class _Absent:
    """Stands in for a device that the lab lacks: a kernel's lists cannot be empty."""

    def __init__(self, core: Any) -> None:
        self.core = core

    @kernel
    def init(self) -> TNone:
        pass


class _DmaEngine:
    kernel_invariants = {"core", "driver"}

    def __init__(self, core: Any, driver: Any) -> None:
        self.core, self.driver = core, driver

    @kernel
    def init(self) -> TNone:
        with self.driver.record(_TRACE):
            pass
        self.core.break_realtime()
        self.driver.playback(_TRACE)


class _Urukul:
    """An Urukul. `switches` and `profiles` are the bits of its configuration that are taskseq's.

    `held` has those of other channels' switches, which it holds on for whoever set them.
    """

    def __init__(self, core: Any, cpld: Any) -> None:
        self.core, self.cpld = core, cpld
        self.revision = getattr(cpld, "proto_rev", 8)
        self.switches = self.profiles = self.held = 0

    def claim_chip(self, channel: int) -> None:
        self.profiles |= 7 << _PROFILE_SHIFT + (3 * channel if self.revision > 8 else 0)

    @kernel
    def take_over(self) -> TBool:
        """Returns whether the board answered.

        The configuration cannot be read, and reading the status overwrites it. So the switches
        that were on at one reading and off at the next are those that it held.
        """
        cpld = self.cpld
        cpld.cfg_reg = (cpld.cfg_reg & ~(self.switches | self.held)) | self.profiles
        self.core.break_realtime()
        found = cpld.sta_read()
        if (found >> _REVISION_SHIFT) & 0x7F != self.revision:
            return False
        delay_mu(_AFTER_READ_MU)
        self.held = found & ~cpld.sta_read() & ~self.switches & _SWITCHES
        delay_mu(_AFTER_READ_MU)
        cpld.cfg_switches(int32(cpld.cfg_reg & _SWITCHES) | self.held)
        return True


class Outputs:
    """Claim devices on the host, by their names in device_db, before a kernel is compiled."""

    kernel_invariants = {"core", "_dma", "_boards", "_ad9910s", "_ad9912s", "_lows", "_turnable"}

    def __init__(self, environment: HasEnvironment) -> None:
        self._get_device, self._db = environment.get_device, environment.get_device_db()
        self.core = self._get_device("core")
        absent = _Absent(self.core)
        self._dma: _DmaEngine | _Absent = absent
        if "core_dma" in self._db:
            self._dma = _DmaEngine(self.core, self._get_device("core_dma"))
        self._boards: list[_Urukul] = []
        self._ad9910s: list[Any] = []
        self._ad9912s: list[Any] = [absent]
        # RTIO targets, after an entry that is not used: lines to lower, and to make outputs.
        self._lows, self._turnable = [0], [0]

    def claim(self, name: str, lower_strobe: bool = True) -> Any:
        """Have this AD9910 or AD9912 set up. Returns its driver.

        Without `lower_strobe`, the caller lowers the board's IO_UPDATE itself.
        """
        device = roles.find_dds(self._db, name)
        driver = self._get_device(device.name)
        if not (board := self._board(device)):
            raise InputError(f"{name!r} {_OTHER_REVISION}")
        board.claim_chip(device.arguments["chip_select"] - _FIRST_CHIP)
        chips = self._ad9910s if device.kind == "AD9910" else self._ad9912s
        if driver not in chips:
            chips[:] = [*(chip for chip in chips if not isinstance(chip, _Absent)), driver]
        # A kernel may have died with IO_UPDATE high, and the next pulse would then have no edge.
        strobe = self.claim_line(roles.find_board(self._db, device).arguments["io_update_device"])
        if lower_strobe and strobe not in self._lows:
            self._lows.append(strobe)
        return driver

    def claim_line(self, name: str) -> int:
        """Have this TTL, or this Urukul channel's RF switch, obey. Returns it for `set_line`."""
        line = roles.find_switch(self._db, name)
        target = line.arguments["channel"] << 8
        if line.kind == "TTLInOut" and target not in self._turnable:
            self._turnable.append(target)
        for other, entry in self._db.items():
            arguments = entry.get("arguments", {}) if isinstance(entry, Mapping) else {}
            switch = arguments.get("sw_device", "")
            if (
                switch in self._db
                and "cpld_device" in arguments
                and roles.find(self._db, switch) == line
            ):
                if board := self._board(roles.find(self._db, other)):
                    board.switches |= 1 << arguments["chip_select"] - _FIRST_CHIP
                else:
                    logger.warning("%s %s. So do not hold it by cfg_sw.", other, _OTHER_REVISION)
        return target

    def _board(self, dds: roles.Device) -> _Urukul | None:
        """None for a board whose driver cannot share a kernel with that of the first."""
        cpld = self._get_device(roles.find(self._db, dds.arguments["cpld_device"]).name)
        board = next((b for b in self._boards if b.cpld is cpld), _Urukul(self.core, cpld))
        if self._boards and board.revision != self._boards[0].revision:
            return None
        if board not in self._boards:
            self._boards.append(board)
        return board

    @kernel
    def set_line(self, target: TInt32, level: TInt32) -> TNone:
        """One event, on a TTLOut or a TTLInOut: a kernel's list cannot hold drivers of both."""
        rtio_output(target, level)

    @kernel
    def free_bus(self) -> TNone:
        """Take the RTIO bus back from DMA, which keeps it if a kernel dies during a playback.

        Like any recording, this invalidates every DMA handle (m-labs/artiq#2214).
        """
        self._dma.init()

    @kernel
    def take_over(self) -> TNone:
        """Make the lines obey, and the boards ready for writes. Takes some 2 ms for each board."""
        for board in self._boards:
            if not board.take_over():
                self.free_bus()  # only now, since the caller may hold handles
                board.take_over()
        self.core.break_realtime()
        for line in range(1, len(self._lows)):
            rtio_output(self._lows[line], 0)
            delay_mu(int64(COARSE_MU))
        for line in range(1, len(self._turnable)):
            rtio_output(self._turnable[line] | _DIRECTION, 1)
            delay_mu(int64(COARSE_MU))
        for board in self._boards:
            if board.profiles != 0:
                self.core.break_realtime()
                board.cpld.init()  # which also ends an SPI frame that a kernel left unfinished
                board.cpld.get_att_mu()  # so that the other channels keep their attenuations
        self.core.break_realtime()

    @kernel
    def init_chips(self) -> TNone:
        """After `take_over`. Takes some 55 ms for each AD9910, and leaves slack."""
        for ad9910 in self._ad9910s:
            self.core.break_realtime()
            ad9910.init()
        for ad9912 in self._ad9912s:
            self.core.break_realtime()
            ad9912.init()
        self.core.break_realtime()
