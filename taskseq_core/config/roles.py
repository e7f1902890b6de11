"""Finds a lab's devices in its device database, by the role that each plays.

A role is a name in `device_db.py`, normally an alias of the lab's own name for the device.
Everything here reads descriptions only: no driver is made, and ARTIQ is not needed.
"""

import math
from collections.abc import Collection, Iterable, Mapping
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
CYCLE_ROLES = (COOLING, PUMP, REPUMP, PMT)  # what taskseq's own shot cycle needs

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
_STROBES = ("io_update_device", "dds_reset_device", "ldac_device", "clr_device")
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
        """Whether SYNC is wired and calibrated, which fixes the 4 ns grid of IO_UPDATE."""
        seed = self.dds.arguments.get("sync_delay_seed", -1)
        return bool(self.cpld.arguments.get("sync_device")) and (isinstance(seed, str) or seed >= 0)


def find(db: DeviceDb, name: str) -> Device:
    """The entry that `name` stands for."""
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
    what = repr(name) if dds.name == name else f"{name!r} ({dds.name})"
    if dds.module.endswith(".suservo") or dds.arguments.get("chip_select") == 3:
        raise InputError(
            f"{what} belongs to an SU-Servo, whose gateware owns the DDS; taskseq needs a plain "
            "AD9910 channel"
        )
    if dds.kind != "AD9910":
        raise InputError(f"{what} is of class {dds.kind}; taskseq needs an Urukul AD9910 channel")
    if not dds.arguments.get("sw_device"):
        raise InputError(
            f"{what} has no sw_device; taskseq needs the RF switch on its own TTL line"
        )
    cpld = find(db, dds.arguments.get("cpld_device", f"cpld_device of {dds.name}"))
    if not cpld.arguments.get("io_update_device"):
        raise InputError(
            f"{cpld.name!r} has no io_update_device; taskseq needs IO_UPDATE on its own TTL line"
        )
    clock = reference_clock(cpld)
    if dds.arguments.get("pll_en", 1):
        clock *= dds.arguments.get("pll_n", 40)
    if not math.isclose(clock, 1e9):
        raise InputError(f"{what} runs at {clock / 1e6:g} MHz; taskseq needs a 1 GHz DDS clock")
    return Channel(
        dds=dds,
        cpld=cpld,
        bus=find(db, cpld.arguments.get("spi_device", f"spi_device of {cpld.name}")),
        switch=find(db, dds.arguments["sw_device"]),
        io_update=find(db, cpld.arguments["io_update_device"]),
    )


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
            f"{role!r} ({device.name}) is of class {device.kind}; it must be a TTL output, or an "
            "Urukul channel with a sw_device"
        )
    return device


def find_pmt(db: DeviceDb) -> Device:
    """The input that counts photons."""
    device = find(db, PMT)
    if device.kind not in ("EdgeCounter", "TTLInOut"):
        raise InputError(
            f"{PMT!r} ({device.name}) is of class {device.kind}; it must be an EdgeCounter or a "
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


def pmt_lines(db: DeviceDb) -> list[Device]:
    """The PMT's input, under both of its names if it has an EdgeCounter."""
    line = find(db, PMT).name.removesuffix("_counter")
    return [find(db, name) for name in (PMT, line, f"{line}_counter") if name in db]


def _check_distinct(db: DeviceDb, needed: Iterable[str]) -> None:
    """Refuse a role on a line that another role uses, or that strobes a chip."""
    channel = find_channel(db)
    users = {channel.switch.arguments.get("channel"): ADDRESSING}
    for name, entry in db.items():
        for line in _STROBES:
            if isinstance(entry, Mapping) and (ttl := entry.get("arguments", {}).get(line)) in db:
                users[find(db, ttl).arguments.get("channel")] = f"the {line} of {name}"
    for role in needed:
        for device in pmt_lines(db) if role == PMT else [find_switch(db, role)]:
            user = users.setdefault(device.arguments.get("channel"), role)
            if user != role:
                raise InputError(f"{user} and {role} are both on the line {device.name!r}")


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


def check_devices(db: DeviceDb, needs: Collection[str]) -> None:
    """Refuse a lab whose devices cannot run a scan, with a shot cycle that `needs` these roles."""
    find_core(db)
    find_dma(db)
    find_channel(db)
    for role in needs:
        find_role(db, role)
    _check_distinct(db, needs)
