"""Where settings come from, and where calibrations go.

A persistent dataset wins over the starting value in device_db, which wins over the default.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, Protocol

from taskseq_core.config import options, roles
from taskseq_core.config.chain import Chain, check_ion, read_chain
from taskseq_core.config.chain_settings import MATRICES, ChainSettings, split_name
from taskseq_core.config.identity import ask_own_core, settings_group
from taskseq_core.config.numbers import Lookup
from taskseq_core.config.settings import Settings
from taskseq_core.errors import InputError

FORMAT_VERSION = 1
_UNITS = {setting.name: setting.metadata["unit"] for setting in fields(Settings)}


class Source(Protocol):
    """What settings are read from: an experiment, or a master across the network."""

    def get_device_db(self) -> roles.DeviceDb: ...

    def get_dataset(self, key: str, default: Any, archive: bool) -> Any: ...


def settings_from(
    db: roles.DeviceDb, channel: str, newer: Mapping[str, Any] | None = None
) -> Settings:
    """A channel's settings in device_db, with `newer` values in their place.

    The RF has no default here: a guess could overdrive a real AOM.
    """
    values = {**options.starting_settings(db, channel), **(newer or {})}
    options.check_keys(values, list(_UNITS), f"{channel}'s settings")
    if missing := [name for name in options.RF_SETTINGS if name not in values]:
        # Under the name that it has there, and with `update`, so that the line erases nothing.
        listed = options.options(db).get("settings", {})
        name = next((n for n in listed if roles.find(db, n) == roles.find(db, channel)), channel)
        example = {key: options.RF_EXAMPLE[key] for key in missing}
        raise InputError(
            f"{channel} has no {', '.join(missing)}; give your AOM's own values, as in "
            f'{options.ENTRY_EXAMPLE}.setdefault("settings", {{}}).setdefault("{name}", {{}})'
            f".update({json.dumps(example)})"
        )
    return Settings(**values)


def load_settings(
    environment: Source, channel: str, ion: int | None = None, **overrides: Any
) -> Settings:
    """The settings of an `ion`, or else of the channel that has this name or alias in device_db.

    A channel that drives ions of the chain has those of the first.
    """
    db = environment.get_device_db()
    chain = read_chain(db)
    if ion is None:
        ion = first_ion(db, chain, channel)
    if ion is not None:
        channel = chain.channels[check_ion(ion, chain.ions)]
    read = _reader(environment)
    values = _stored(read, options.channel_name(db, channel))
    if ion is not None:
        values = {**chain.settings[ion], **values}
        if chain.ions > 1:
            values |= _stored(read, f"ion{ion}")
    return settings_from(db, channel, values | overrides)


def load_chain(environment: Source, **overrides: Any) -> ChainSettings:
    """Every ion's settings, and what is measured of the chain."""
    ions, read = read_chain(environment.get_device_db()).ions, _reader(environment)
    return ChainSettings(
        tuple(
            load_settings(environment, roles.ADDRESSING, ion, **overrides) for ion in range(ions)
        ),
        **{name: read(f"chain.{name}") for name in MATRICES},
    )


def lookup(environment: Source, settings: Settings) -> Lookup:
    """For `Shot.resolved`: these settings, and the lab's datasets as they are now."""
    return Lookup(settings, lambda name: environment.get_dataset(name, None, archive=False))


def store_settings(
    environment: Any, channel: str, updates: Mapping[str, float], ion: int = 0
) -> dict[str, float]:
    """Keep calibrated values for every later experiment, and return those that they replace.

    `environment` is the running experiment. The names are those of `ChainSettings.updated`.
    """
    if not updates:
        return {}
    db, before = environment.get_device_db(), load_chain(environment)
    after = before.updated(updates, ion)  # refuses values that no later experiment could read
    datasets: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for key, value in updates.items():
        name, place = split_name(key)
        if name in MATRICES:
            datasets[f"chain.{name}"] = [list(row) for row in getattr(after, name)]
        elif after.ions[1:]:
            datasets[f"ion{place[0] if place else ion}.{name}"] = value
        else:
            datasets[f"{options.channel_name(db, read_chain(db).channels[0])}.{name}"] = value
    for key, value in datasets.items():
        # The unit is for the dashboard's display only.
        unit = {"s": "us", "Hz": "MHz"}.get(_UNITS.get(key.rpartition(".")[2], ""))
        key = f"{settings_group(db)}.{key}"
        environment.set_dataset(key, value, unit=unit, persist=True, archive=False)
    return {key: before.value(key, ion) for key in updates}


def first_ion(db: roles.DeviceDb, chain: Chain, channel: str) -> int | None:
    """The first ion that a channel drives, by any of its names; None if it drives none."""
    if channel in chain.channels:
        return chain.channels.index(channel)
    if channel == roles.ADDRESSING and channel not in db:
        return 0
    own = [roles.find(db, name).name if name in db else None for name in chain.channels]
    return own.index(name) if (name := roles.find(db, channel).name) in own else None


def _reader(environment: Source) -> Callable[[str], Any]:
    """Reads the datasets of the lab's calibrations, by their names within the group."""
    ask_own_core(environment)
    group = settings_group(environment.get_device_db())

    def read(key: str) -> Any:
        return environment.get_dataset(f"{group}.{key}", None, archive=False)

    if (version := read("format_version")) not in (None, FORMAT_VERSION):
        raise InputError(
            f"the stored calibrations have format version {version!r}, and this taskseq reads "
            f"{FORMAT_VERSION}: upgrade taskseq"
        )
    return read


def _stored(read: Callable[[str], Any], owner: str) -> dict[str, Any]:
    return {name: value for name in _UNITS if (value := read(f"{owner}.{name}")) is not None}
