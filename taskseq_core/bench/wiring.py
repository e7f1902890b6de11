"""Builds the crate that a device database describes, and plugs its roles into the optics."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from taskseq_core.bench.chips.ad9910 import Ad9910, Output
from taskseq_core.bench.chips.eeprom import Eeproms
from taskseq_core.bench.chips.spi import Spi, SpiDevice
from taskseq_core.bench.chips.ttl import Counter, Ttl, Unconnected
from taskseq_core.bench.chips.urukul import Urukul
from taskseq_core.bench.chips.zotino import Zotino
from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.truth import Truth
from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.errors import InputError

_BEAMS = {roles.COOLING: "cooling", roles.PUMP: "pump", roles.REPUMP: "repump"}
_SYNC_SEED = 15  # what the EEPROM holds: any tap works on the bench
_EEPROM_DELAY_MU = 2


@dataclass
class Wiring:
    """What is on each RTIO channel. A channel with a name and no port is not modelled."""

    names: dict[int, str] = field(default_factory=dict)
    ports: dict[int, Ttl | Spi | Counter | Unconnected] = field(default_factory=dict)
    states: list[Any] = field(default_factory=list)
    # Each tells the optics what one chip is putting out.
    announcers: list[Callable[[int], None]] = field(default_factory=list)
    eeproms: Eeproms = field(default_factory=Eeproms)

    def describe(self, channel: int) -> str:
        return f"channel {channel} ({self.names.get(channel, 'not in device_db')})"


def pmt_channels(db: roles.DeviceDb) -> set[int]:
    """The RTIO channels that see the PMT."""
    with suppress(InputError):
        return {line.arguments.get("channel", -1) for line in roles.pmt_lines(db)}
    return set()


def wire(db: roles.DeviceDb, truth: Truth, optics: Optics, cpld_revision: int) -> Wiring:
    """Make a model of each device that the bench knows.

    A role that is missing or unfit is left unplugged: it is for the experiment to complain.
    """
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
    for role, beam in _BEAMS.items():
        with suppress(InputError):
            builder.add_beam(roles.find_switch(db, role), beam)
    return builder.wiring


class _Builder:
    def __init__(self, db: roles.DeviceDb, truth: Truth, optics: Optics) -> None:
        self.wiring = Wiring()
        self._db, self._truth, self._optics = db, truth, optics
        self._addressing = None
        with suppress(InputError):
            self._addressing = roles.find_channel(db)

    def add_line(self, device: roles.Device) -> None:
        channel = device.arguments.get("channel")
        if not isinstance(channel, int) or not device.module.startswith("artiq.coredevice."):
            return
        self.wiring.names[channel] = device.name
        if device.kind in ("TTLOut", "TTLInOut"):
            self.wiring.ports[channel] = line = Ttl(channel, self._optics)
            self.wiring.states.append(line.state)
        elif device.kind == "EdgeCounter":
            self.wiring.ports[channel] = Counter(channel, self._optics)
        elif device.kind == "TTLClockGen":
            self.wiring.ports[channel] = Unconnected()

    def add_beam(self, switch: roles.Device, beam: str) -> None:
        def follow(time_mu: int, on: bool) -> None:
            self._optics.at(time_mu, self._optics.set_beam, (beam, on))

        line = self._line(switch.name)
        line.listeners.append(follow)
        self.wiring.announcers.append(lambda time_mu: follow(time_mu, line.high))

    def add_urukul(self, cpld: roles.Device, revision: int, devices: list[roles.Device]) -> None:
        board = Urukul(revision, self._optics)
        self._add_bus(cpld, board)
        self.wiring.states.append(board.state)
        self.wiring.announcers.append(board.announce)
        if io_update := cpld.arguments.get("io_update_device"):
            self._line(io_update).listeners.append(board.io_update)
        for device in devices:
            parent = device.arguments.get("cpld_device", "")
            if parent not in self._db or roles.find(self._db, parent) != cpld:
                continue
            channel = device.arguments.get("chip_select", 0) - 4
            if switch := device.arguments.get("sw_device"):
                board.switches[channel] = self._line(switch)
            if device.kind == "AD9910" and channel >= 0:
                self._add_dds(device, cpld, board, channel)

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
        self._add_bus(device, board)
        self.wiring.states.append(board.state)
        self.wiring.announcers.append(board.announce)
        if ldac := device.arguments.get("ldac_device"):
            self._line(ldac).state.level = True
            self._line(ldac).listeners.append(board.ldac)

    def _add_dds(self, dds: roles.Device, cpld: roles.Device, board: Urukul, channel: int) -> None:
        delay = dds.arguments.get("io_update_delay", 0)
        alignment_mu = self._truth.io_update_delay
        if alignment_mu is None:
            alignment_mu = _EEPROM_DELAY_MU if isinstance(delay, str) else delay
        alignment_mu %= 4
        if isinstance(delay, str):
            eeprom, offset = delay.split(":")
            port = roles.find(self._db, eeprom).arguments["port"]
            self.wiring.eeproms.store(port, int(offset), bytes([_SYNC_SEED, alignment_mu]))
        output, synchronised = None, True
        if self._addressing and self._addressing.dds == dds:
            output = Output(self._optics, round(self._truth.phase_latency * 1e9))
            synchronised = self._addressing.has_sync
            board.addressing = channel
            self.add_beam(self._addressing.switch, "addressing")
        board.chips[channel] = chip = Ad9910(
            roles.reference_clock(cpld),
            dds.arguments.get("pll_n", 40) if dds.arguments.get("pll_en", 1) else None,
            alignment_mu if synchronised else None,
            output,
        )
        self.wiring.states.append(chip.state)
        self.wiring.announcers.append(chip.announce)

    def _add_bus(self, device: roles.Device, board: SpiDevice) -> None:
        channel = self._channel(device.arguments.get("spi_device", ""))
        self.wiring.ports[channel] = bus = Spi(channel, board, self._optics)
        self.wiring.states.append(bus.state)

    def _channel(self, name: str) -> int:
        return roles.find(self._db, name).arguments.get("channel", -1)

    def _line(self, name: str) -> Ttl:
        line = self.wiring.ports.get(self._channel(name))
        if not isinstance(line, Ttl):
            raise InputError(f"{name!r} is not a TTL line")
        return line
