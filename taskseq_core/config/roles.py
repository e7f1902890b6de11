"""Finds a lab's devices in its device database, by the role that each plays.

A role is a name in `device_db.py`, normally an alias of the lab's own name for the device.
Everything here reads descriptions only: no driver is made, and ARTIQ is not needed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from taskseq_core.errors import InputError

DeviceDb = Mapping[str, Any]

ADDRESSING = "addressing_dds"
COOLING = "cooling_sw"
PUMP = "pump_sw"
REPUMP = "repump_sw"
PMT = "pmt"
CLOCK = "lab_clock"
BEAM_ROLES = (COOLING, PUMP, REPUMP)
CYCLE_ROLES = (*BEAM_ROLES, PMT)  # what taskseq's own shot cycle needs

# What each role is for, and the line of device_db.py that would add it.
ROLES = {
    "core": ("the core device", "the entry that came with your crate"),
    "core_dma": (
        "the DMA engine that plays the shots",
        '{"type": "local", "module": "artiq.coredevice.dma", "class": "CoreDMA"}',
    ),
    ADDRESSING: ("the AD9910 channel of the 729 nm addressing AOM", '"urukul0_ch0"'),
    COOLING: ("the switch of the 397 nm cooling and detection light", '"ttl4"'),
    PUMP: ("the switch of the 397 nm optical pumping light", '"ttl5"'),
    REPUMP: ("the switch of the 854 nm repump light", '"ttl6"'),
    PMT: ("the PMT's EdgeCounter or TTLInOut", '"ttl0_counter"'),
}
_TTL_OUTPUTS = ("TTLOut", "TTLInOut")


@dataclass(frozen=True)
class Device:
    """An entry of the device database, with aliases followed to its own `name`."""

    name: str
    kind: str
    module: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Channel:
    """The devices that make up one Urukul channel."""

    dds: Device
    cpld: Device
    bus: Device
    switch: Device
    io_update: Device

    @property
    def has_sync(self) -> bool:
        """Whether device_db describes a calibrated SYNC, which fixes IO_UPDATE's 4 ns grid."""
        seed = self.dds.arguments.get("sync_delay_seed", -1)
        return bool(self.cpld.arguments.get("sync_device")) and (isinstance(seed, str) or seed >= 0)


def find(db: DeviceDb, name: str) -> Device:
    """The entry that `name` stands for."""
    if not isinstance(name, str):
        raise InputError(f"a device is named by its key in device_db, not by {name!r:.60}")
    path = [name]
    while isinstance(entry := db.get(path[-1]), str):
        if entry in path:
            raise InputError(f"the aliases {' -> '.join([*path, entry])} in device_db go round")
        path.append(entry)
    if entry is None and len(path) > 1:
        raise InputError(f"{name!r} is an alias of {path[-1]!r}, which device_db does not have")
    if entry is None and name in ROLES:
        purpose, example = ROLES[name]
        raise InputError(
            f'device_db has no {name!r}, {purpose}; add a line such as device_db["{name}"] = '
            f"{example}"
        )
    if not isinstance(entry, Mapping):
        raise InputError(f"device_db has no device {name!r}")
    kind = entry.get("class", entry.get("type", "?"))
    return Device(path[-1], kind, entry.get("module", ""), entry.get("arguments", {}))


def find_channel(db: DeviceDb, name: str = ADDRESSING) -> Channel:
    """An Urukul channel that can step its phase exactly on time. Any other is refused."""
    dds = find(db, name)
    what = _described(dds, name)
    _refuse_servo(dds, what)
    if dds.kind != "AD9910":
        raise InputError(f"{what} is of class {dds.kind}; taskseq needs an Urukul AD9910 channel")
    if not dds.arguments.get("sw_device"):
        raise InputError(
            f"{what} has no sw_device; taskseq needs the RF switch on its own TTL line"
        )
    cpld = find_board(db, dds)
    clock = reference_clock(cpld) * (pll_multiplier(dds, cpld) or 1)
    if not math.isclose(clock, 1e9):
        raise InputError(f"{what} runs at {clock / 1e6:g} MHz; taskseq needs a 1 GHz DDS clock")
    return Channel(
        dds=dds,
        cpld=cpld,
        bus=find(db, cpld.arguments.get("spi_device", f"spi_device of {cpld.name}")),
        switch=find(db, dds.arguments["sw_device"]),
        io_update=find(db, cpld.arguments["io_update_device"]),
    )


def find_dds(db: DeviceDb, name: str) -> Device:
    """An Urukul channel of either kind, for a beam other than the addressing one."""
    dds = find(db, name)
    _refuse_servo(dds, _described(dds, name))
    if dds.kind not in ("AD9910", "AD9912"):
        raise InputError(
            f"{_described(dds, name)} is of class {dds.kind}; a dds must be an AD9910 or an AD9912"
        )
    return dds


def find_board(db: DeviceDb, dds: Device) -> Device:
    """The CPLD of a channel's Urukul."""
    cpld = find(db, dds.arguments.get("cpld_device", f"cpld_device of {dds.name}"))
    if not cpld.arguments.get("io_update_device"):
        raise InputError(
            f"{cpld.name!r} has no io_update_device; taskseq needs IO_UPDATE on its own TTL line"
        )
    return cpld


def _described(device: Device, name: str) -> str:
    return repr(name) if device.name == name else f"{name!r} ({device.name})"


def _refuse_servo(dds: Device, what: str) -> None:
    if dds.module.endswith(".suservo") or dds.arguments.get("chip_select") == 3:
        raise InputError(
            f"{what} belongs to an SU-Servo, whose gateware owns the DDS; taskseq needs a plain "
            "AD9910 channel"
        )


def pll_multiplier(dds: Device, cpld: Device) -> int | None:
    """An AD9910's `pll_n`, or None with its PLL off. Newer drivers pick the one for 1 GHz."""
    if not dds.arguments.get("pll_en", 1):
        return None
    return dds.arguments.get("pll_n") or round(1e9 / reference_clock(cpld))


def reference_clock(cpld: Device) -> float:
    """The frequency that an Urukul hands to its DDS chips."""
    return cpld.arguments.get("refclk", 125e6) / (4, 1, 2, 4)[cpld.arguments.get("clk_div", 0)]


def find_switch(db: DeviceDb, role: str) -> Device:
    """The TTL output of a beam. The role may also name an Urukul channel, for its RF switch."""
    device = find(db, role)
    if device.arguments.get("sw_device"):
        device = find(db, device.arguments["sw_device"])
    if device.kind not in _TTL_OUTPUTS:
        raise InputError(
            f"{_described(device, role)} is of class {device.kind}; it must be a TTL output, or an "
            "Urukul channel with a sw_device"
        )
    return device


def find_pmt(db: DeviceDb, name: str = PMT) -> Device:
    """An input that counts photons."""
    device = find(db, name)
    if device.kind not in ("EdgeCounter", "TTLInOut"):
        raise InputError(
            f"{_described(device, name)} is of class {device.kind}; it must be an EdgeCounter or a "
            "TTLInOut"
        )
    return device


def find_role(db: DeviceDb, role: str) -> Device:
    """The device of a role that a shot cycle needs: the PMT, or else a beam's switch."""
    return find_pmt(db) if role == PMT else find_switch(db, role)


def find_dma(db: DeviceDb) -> Device:
    """The DMA engine."""
    device = find(db, "core_dma")
    if device.kind != "CoreDMA":
        raise InputError(f"'core_dma' ({device.name}) is of class {device.kind}, not CoreDMA")
    return device


def pmt_lines(db: DeviceDb, pmt: str = PMT) -> list[Device]:
    """A PMT's input, under both of its names if it has an EdgeCounter."""
    line = find(db, pmt).name.removesuffix("_counter")
    return [find(db, name) for name in (pmt, line, f"{line}_counter") if name in db]


def find_core(db: DeviceDb) -> Device:
    """The core device, whose machine unit must be 1 ns."""
    core = find(db, "core")
    period = core.arguments.get("ref_period", 1e-9)
    if not math.isclose(period, 1e-9) or core.arguments.get("ref_multiplier", 8) != 8:
        raise InputError(
            f"the core's ref_period is {period:g} s; taskseq needs a 125 MHz RTIO clock with "
            "1 ns machine units"
        )
    return core
