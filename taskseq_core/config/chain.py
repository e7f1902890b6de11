"""A lab's ions: how the beam is aimed at each, and how each is read. One ion is a chain of one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from taskseq_core.config import roles
from taskseq_core.config.options import options, read_list, read_table
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number, whole

MAX_IONS = 32
_AIMING = ["channels", "deflector", "positions"]
_READING = ["pmts", "grabber", "camera"]


@dataclass(frozen=True)
class Deflector:
    """An AD9910 whose tone picks the ion. The beam arrives `settling` seconds after a change."""

    dds: str
    tones: tuple[float, ...]
    amplitude: float
    attenuation: float
    settling: float


@dataclass(frozen=True)
class Camera:
    """A camera that exposes while `trigger` is high, and takes `readout_time` to send a frame.

    On a Grabber, `regions` holds (x0, y0, x1, y1) for each ion. With no regions, `device` is a
    controller. An ion's count is its region's sum, less `offset`, over `gain`.
    """

    device: str
    trigger: str
    readout_time: float
    regions: tuple[tuple[int, ...], ...] = ()
    offset: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class Chain:
    """`channels` names the AD9910 that drives each ion, which may be one for all.

    Then a `deflector` picks the ion, or the electrodes move the chain: `positions` holds the place
    in the voltage table that puts each ion in the beam. The ions are read by `pmts`, one for
    each, or else by a `camera`. `settings` holds each ion's own starting values.
    """

    channels: tuple[str, ...] = (roles.ADDRESSING,)
    deflector: Deflector | None = None
    positions: tuple[float, ...] = ()
    pmts: tuple[str, ...] = (roles.PMT,)
    camera: Camera | None = None
    settings: tuple[Mapping[str, Any], ...] = ({},)

    @property
    def ions(self) -> int:
        return len(self.channels)


def check_ion(ion: object, ions: int) -> int:
    """The number of one of the chain's ions."""
    ion = whole(ion, "ion", 0, 10**9)
    if ion >= ions:
        have = f"its ions are 0 to {ions - 1}" if ions > 1 else "it has one ion, number 0"
        raise InputError(f"this lab has no ion {ion}: {have}")
    return ion


def read_chain(db: roles.DeviceDb) -> Chain:
    """The lab's chain. `config.checks.check_lab` finds out whether its devices are fit."""
    if "chain" not in options(db):
        return Chain()
    keys = ["ions", *_AIMING, *_READING, "settings"]
    entry = read_table(options(db)["chain"], "the chain", keys, needs=["ions"])
    ions = whole(entry["ions"], "the chain's ions", 1, MAX_IONS)
    for purpose, ways in (("aim at", _AIMING), ("read", _READING)):
        if not (ions > 1) <= sum(way in entry for way in ways) <= 1:
            raise InputError(f"to {purpose} its ions, the chain needs one of {', '.join(ways)}")

    def each(table: Mapping[str, Any], key: str, default: list[Any]) -> tuple[Any, ...]:
        listed = read_list(table.get(key, default), f"the chain's {key}", MAX_IONS)
        if key in table and len(listed) != ions:
            raise InputError(f"the chain has {ions} ions, but {len(listed)} {key}")
        return tuple(listed)

    deflector = camera = None
    if "deflector" in entry:
        keys = ["dds", "tones", "amplitude", "attenuation", "settling"]
        given = read_table(entry["deflector"], "the deflector", keys, needs=keys)
        deflector = Deflector(
            given["dds"],
            _distinct(each(given, "tones", []), "the deflector's tone", 1e6, 450e6, "Hz"),
            number(given["amplitude"], "the deflector's amplitude", 1e-3, 1),
            number(given["attenuation"], "the deflector's attenuation", 0, 31.5, "dB"),
            number(given["settling"], "the deflector's settling", 0, 10e-3, "s"),
        )
    for key in entry.keys() & {"grabber", "camera"}:
        needs = ["device", "trigger", "readout_time", *["regions"] * (key == "grabber")]
        given = read_table(entry[key], f"the {key}", [*needs, "offset", "gain"], needs=needs)
        camera = Camera(
            given["device"],
            given["trigger"],
            number(given["readout_time"], f"the {key}'s readout_time", 0, 0.2, "s"),
            tuple(map(_region, each(given, "regions", []))),
            number(given.get("offset", 0), f"the {key}'s offset", 0, 2**31),
            number(given.get("gain", 1), f"the {key}'s gain", 1e-3, 1e6),
        )
    settings = each(entry, "settings", [{}] * ions)
    if not all(isinstance(own, Mapping) for own in settings):
        raise InputError("the chain's settings must be a list, with a dict for each ion")
    return Chain(
        each(entry, "channels", [roles.ADDRESSING] * ions),
        deflector,
        _distinct(each(entry, "positions", []), "the chain's position", -0.1, 0.1, "m"),
        () if camera else each(entry, "pmts", [roles.PMT]),
        camera,
        settings,
    )


def _distinct(values: tuple[Any, ...], name: str, *limits: Any) -> tuple[float, ...]:
    numbers = tuple(number(value, name, *limits) for value in values)
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{name} is the same for two ions")
    return numbers


def _region(given: Any) -> tuple[int, ...]:
    corners = tuple(whole(c, "a region's corner", 0, 4095) for c in read_list(given, "a region", 4))
    if len(corners) != 4 or corners[0] > corners[2] or corners[1] > corners[3]:
        raise InputError(
            f"a region must be [x0, y0, x1, y1] with the low corner first, not {given}"
        )
    return corners
