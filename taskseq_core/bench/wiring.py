"""Builds the crate that a device database describes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from taskseq_core.bench.chips.ad9910 import Ad9910
from taskseq_core.bench.chips.ad9912 import Ad9912
from taskseq_core.bench.chips.eeprom import Eeproms
from taskseq_core.bench.chips.spi import Spi
from taskseq_core.bench.chips.ttl import Counter, Register, Ttl
from taskseq_core.bench.chips.urukul import Urukul
from taskseq_core.bench.chips.zotino import Zotino
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.camera import Camera
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.truth import Truth
from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.errors import InputError

_SYNC_SEED = 15  # what the EEPROM holds: any tap works on the bench
_EEPROM_DELAY_MU = 2

Port = Ttl | Spi | Counter | Register


@dataclass
class Wiring:
    """What is on each RTIO channel. A channel with a name and no port is not modelled."""

    names: dict[int, str] = field(default_factory=dict)
    ports: dict[int, Port] = field(default_factory=dict)
    chips: dict[str, Any] = field(default_factory=dict)  # all that have a state, by device
    outputs: dict[str, tuple[Urukul, int]] = field(default_factory=dict)  # of each DDS
    # Each tells the optics what one chip is putting out.
    announcers: list[Callable[[int], None]] = field(default_factory=list)
    eeproms: Eeproms = field(default_factory=Eeproms)
    camera: Camera | None = None

    def describe(self, channel: int) -> str:
        return f"channel {channel} ({self.names.get(channel, 'not in device_db')})"

    def port(self, channel: int, time_mu: int) -> Port:
        if channel not in self.ports:
            raise BenchError(
                f"{self.describe(channel)} at {time_mu} mu: the bench does not model this device"
            )
        return self.ports[channel]

    def line(self, db: roles.DeviceDb, name: str) -> Ttl:
        line = self.ports.get(roles.find(db, name).arguments.get("channel", -1))
        if not isinstance(line, Ttl):
            raise InputError(f"{name!r} is not a TTL line")
        return line


def wire(db: roles.DeviceDb, truth: Truth, optics: Optics, cpld_revision: int) -> Wiring:
    """Make a model of each device that the bench knows, and leave out those that are unfit."""
    builder = _Builder(db, truth, optics)
    devices = [roles.find(db, name) for name, entry in db.items() if isinstance(entry, dict)]
    for device in devices:
        builder.add_line(device)
    for device in devices:
        with suppress(InputError):
            if device.kind == "CPLD" and device.module.endswith(".urukul"):
                revision = truth.cpld_revision or device.arguments.get("proto_rev", cpld_revision)
                builder.add_urukul(device, revision, devices)
            elif device.kind == "Zotino":
                builder.add_zotino(device)
    return builder.wiring


class _Builder:
    def __init__(self, db: roles.DeviceDb, truth: Truth, optics: Optics) -> None:
        self.wiring = Wiring()
        self._db, self._truth, self._optics = db, truth, optics

    def add_line(self, device: roles.Device) -> None:
        channel = device.arguments.get("channel")
        if not isinstance(channel, int) or not device.module.startswith("artiq.coredevice."):
            return
        self.wiring.names[channel] = device.name
        if device.kind in ("TTLOut", "TTLInOut"):
            line = Ttl(channel, device.kind == "TTLInOut", self._optics)
            self.wiring.ports[channel] = self.wiring.chips[device.name] = line
        elif device.kind == "EdgeCounter":
            self.wiring.ports[channel] = Counter(channel, self._optics)
        elif device.kind == "TTLClockGen":
            self.wiring.ports[channel] = Register(self._optics)

    def add_urukul(self, cpld: roles.Device, revision: int, devices: list[roles.Device]) -> None:
        board = Urukul(revision)
        self._add_board(cpld, board)
        if io_update := cpld.arguments.get("io_update_device"):
            self.wiring.line(self._db, io_update).listeners.append(board.io_update)
        for device in devices:
            parent = device.arguments.get("cpld_device", "")
            if parent not in self._db or roles.find(self._db, parent) != cpld:
                continue
            channel = device.arguments.get("chip_select", 0) - 4
            if switch := device.arguments.get("sw_device"):
                board.switches[channel] = self.wiring.line(self._db, switch)
            if device.kind in ("AD9910", "AD9912") and channel >= 0:
                chip = (
                    self._ad9910(device, cpld) if device.kind == "AD9910" else _ad9912(device, cpld)
                )
                board.chips[channel] = self.wiring.chips[device.name] = chip
                self.wiring.outputs[device.name] = (board, channel)
                self.wiring.announcers.append(chip.announce)

    def add_zotino(self, device: roles.Device) -> None:
        electrodes = {}
        with suppress(InputError):
            options = lab_options.find_trap(self._db)
            dacs = [roles.find(self._db, name) for name in options.dacs]
            channels = list(options.electrodes.values())[: trap.ELECTRODES]
            for electrode, channel in enumerate(channels):
                dac, output = divmod(channel, lab_options.ZOTINO_CHANNELS)
                if dacs[dac : dac + 1] == [device]:
                    electrodes[output] = electrode
        board = Zotino(electrodes, self._optics)
        self._add_board(device, board)
        if ldac := device.arguments.get("ldac_device"):
            line = self.wiring.line(self._db, ldac)
            line.state.level = line.state.driven = True
            line.listeners.append(board.ldac)
            self.wiring.announcers.append(
                lambda _: setattr(board.state, "transparent", not line.high)
            )

    def _ad9910(self, dds: roles.Device, cpld: roles.Device) -> Ad9910:
        delay = dds.arguments.get("io_update_delay", 0)
        alignment_mu = self._truth.io_update_delay
        if alignment_mu is None:
            alignment_mu = _EEPROM_DELAY_MU if isinstance(delay, str) else delay
        alignment_mu %= 4
        if isinstance(delay, str):
            eeprom, offset = delay.split(":")
            port = roles.find(self._db, eeprom).arguments["port"]
            self.wiring.eeproms.store(port, int(offset), bytes([_SYNC_SEED, alignment_mu]))
        synchronised = False
        with suppress(InputError):
            synchronised = roles.find_channel(self._db, dds.name).has_sync
        return Ad9910(
            roles.reference_clock(cpld),
            roles.pll_multiplier(dds, cpld),
            alignment_mu if synchronised else None,
            self._optics.ions.random,
        )

    def _add_board(self, device: roles.Device, board: Urukul | Zotino) -> None:
        bus = roles.find(self._db, device.arguments.get("spi_device", ""))
        channel = bus.arguments.get("channel", -1)
        self.wiring.ports[channel] = self.wiring.chips[bus.name] = Spi(channel, board, self._optics)
        self.wiring.chips[device.name] = board
        self.wiring.announcers.append(board.announce)


def _ad9912(dds: roles.Device, cpld: roles.Device) -> Ad9912:
    clock = cpld.arguments.get("refclk", 125e6)
    if dds.arguments.get("pll_en", 1):
        clock *= (2 if clock < 11e6 else 1) * dds.arguments.get("pll_n", 10)
        clock /= (1, 1, 2, 4)[cpld.arguments.get("clk_div", 0)]
    return Ad9912(clock)
