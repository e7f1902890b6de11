"""Reads the `taskseq` entry of a device database: a lab's starting settings, trap and cycle."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from taskseq_core.config.identity import core_name, is_simulated
from taskseq_core.config.roles import ADDRESSING, DeviceDb, find
from taskseq_core.errors import InputError

OPTIONS = "taskseq"
_KEYS = [
    *("type", "settings", "beams", "steps", "gate_lines", "bright", "phase_mode"),
    *("chain", "trap", "cycle"),
]
ZOTINO_CHANNELS = 32
RF_EXAMPLE = {"frequency": 80e6, "amplitude": 0.1, "attenuation": 20.0, "aom_order": 1}
RF_SETTINGS = tuple(RF_EXAMPLE)
# How a line that adds an option starts. It keeps those that the entry already has.
ENTRY_EXAMPLE = f'device_db.setdefault("{OPTIONS}", {{"type": "dummy"}})'
TRAP_EXAMPLE = (
    f'{ENTRY_EXAMPLE}["trap"] = {{"dacs": ["zotino0"], "table": "voltages.csv", '
    '"electrodes": {"E1": 0, "E2": 1}}'
)


@dataclass(frozen=True)
class Trap:
    """The `trap` options: the DC electrodes that move the ion. Volts, metres and radians.

    `electrodes` gives the channel of each column of the table, by its heading. Channels count on
    from one Zotino of `dacs` to the next: 32 is the first channel of the second.
    """

    dacs: list[str]
    table: str
    electrodes: dict[str, int]
    home: float = 0.0
    max_voltage: float = 9.0
    max_slew: float = 2000.0
    beam_angle: float = math.pi / 4
    confirmed: bool = True

    def check_confirmed(self) -> None:
        """Refuse to move an ion by a table that is still the example's."""
        if not self.confirmed:
            raise InputError(
                "the trap options in device_db are not confirmed: put your own trap's voltage "
                'table and electrodes there, and then set "confirmed" to True'
            )


def options(db: DeviceDb) -> Mapping[str, Any]:
    """The lab's choices for taskseq, from the optional `taskseq` entry."""
    entry = db.get(OPTIONS, {})
    if not isinstance(entry, Mapping):
        raise InputError(f'device_db["{OPTIONS}"] must be a dict')
    check_keys(entry, _KEYS, f'device_db["{OPTIONS}"]')
    return entry


def channel_name(db: DeviceDb, name: str) -> str:
    """The one name under which a channel's settings are kept, whichever alias is used for it."""
    own = find(db, name).name
    return ADDRESSING if ADDRESSING in db and find(db, ADDRESSING).name == own else own


def starting_settings(db: DeviceDb, channel: str) -> dict[str, Any]:
    """The settings that device_db gives a channel until they are calibrated."""
    where = f'device_db["{OPTIONS}"]["settings"]'
    channels = options(db).get("settings", {})
    if not isinstance(channels, Mapping) or not all(
        name in db and isinstance(values, Mapping) for name, values in channels.items()
    ):
        example = f'{{"{ADDRESSING}": {RF_EXAMPLE}}}'
        raise InputError(f"{where} must give a dict for each channel, such as {example}")
    names = [name for name in channels if find(db, name) == find(db, channel)]
    if names[1:]:
        raise InputError(f"{where} has both {' and '.join(names)}, which are one channel")
    return {
        **find(db, "core").arguments.get("assumed", {}),
        **(channels[names[0]] if names else {}),
    }


def find_trap(db: DeviceDb) -> Trap:
    """The electrodes that move the ion, for the experiments that need them."""
    where = f'device_db["{OPTIONS}"]["trap"]'
    entry = options(db).get("trap")
    if not isinstance(entry, Mapping) or not all(map(entry.get, ("dacs", "table", "electrodes"))):
        raise InputError(f"moving the ion needs options such as {TRAP_EXAMPLE}")
    check_keys(entry, [option.name for option in fields(Trap)], where)
    trap = Trap(**entry)
    if not isinstance(trap.dacs, list | tuple):
        raise InputError(f"dacs in {where} must be a list of Zotinos, not {trap.dacs!r}")
    channels = range(ZOTINO_CHANNELS * len(trap.dacs))
    if not isinstance(trap.electrodes, Mapping) or len(trap.electrodes) != len(
        {c for c in trap.electrodes.values() if isinstance(c, int) and c in channels}
    ):
        raise InputError(
            f"electrodes in {where} must give each name a channel of its own, from 0 to "
            f"{channels[-1]}"
        )
    for name in ("home", "max_voltage", "max_slew", "beam_angle"):
        value = getattr(trap, name)
        lowest = -math.inf if name == "home" else 0
        if not isinstance(value, int | float) or not lowest < value < math.inf:
            kind = "number" if name == "home" else "positive number"
            raise InputError(f"{name} in {where} must be a {kind}, not {value!r}")
    for name in trap.dacs:
        dac = find(db, name)
        if dac.kind != "Zotino" or not dac.arguments.get("ldac_device"):
            raise InputError(f"{name!r} in {where} must be a Zotino with an ldac_device")
    # A simulated ion is at no risk, and nobody should confirm a table only to rehearse.
    return replace(trap, confirmed=True) if is_simulated(core_name(db)) else trap


def check_keys(entry: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """Refuse a misspelt key, which would otherwise leave a default in force unnoticed."""
    for key in entry:
        if key not in known:
            raise InputError(f"{where} has an unknown key {key!r}; it takes {', '.join(known)}")


def read_table(
    value: Any, where: str, known: Collection[str], needs: Collection[str] = ()
) -> Mapping[str, Any]:
    """A dict that has the keys `needs`, and none but those `known`."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a dict, not {value!r:.60}")
    check_keys(value, known, where)
    if missing := [key for key in needs if key not in value]:
        raise InputError(f"{where} needs {', '.join(missing)}")
    return value


def read_list(value: Any, where: str, most: int) -> list[Any]:
    """The members of a list, a tuple or an array. One name or dict is a list of one."""
    if isinstance(value, str | Mapping):
        return [value]
    if not isinstance(value, Collection) or isinstance(value, set | frozenset):
        raise InputError(f"{where} must be a list, not {value!r:.60}")
    if len(value) > most:
        raise InputError(f"{where} has {len(value):,} entries; the limit is {most:,}")
    return list(value)


def read_choice(value: Any, where: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{where} must be {' or '.join(map(repr, choices))}, not {value!r:.60}")
    return value
