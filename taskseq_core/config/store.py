"""Where settings come from, and where calibrations go.

A persistent dataset wins over the starting value in device_db, which wins over the default.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Protocol

from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.config.identity import settings_group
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
    values = {**lab_options.starting_settings(db, channel), **(newer or {})}
    lab_options.check_keys(values, list(_UNITS), f"{channel}'s settings")
    if missing := [name for name in lab_options.RF_SETTINGS if name not in values]:
        raise InputError(
            f"{channel} has no {', '.join(missing)}; give your AOM's own values, as in "
            f'{lab_options.ENTRY_EXAMPLE}["settings"] = '
            f"{lab_options.SETTINGS_EXAMPLE.replace(roles.ADDRESSING, channel)}"
        )
    return Settings(**values)


def load_settings(environment: Source, channel: str, **overrides: Any) -> Settings:
    """The settings of the channel that has this name, or alias, in device_db."""
    db = environment.get_device_db()
    group, own_name = settings_group(db), lab_options.channel_name(db, channel)
    version = environment.get_dataset(f"{group}.format_version", FORMAT_VERSION, archive=False)
    if version != FORMAT_VERSION:
        raise InputError(
            f"the stored calibrations have format version {version!r}, and this taskseq reads "
            f"{FORMAT_VERSION}: upgrade taskseq"
        )
    stored = {
        name: environment.get_dataset(f"{group}.{own_name}.{name}", None, archive=False)
        for name in _UNITS
    }
    known = {name: value for name, value in stored.items() if value is not None}
    return settings_from(db, channel, known | overrides)


def store_settings(environment: Any, channel: str, updates: Mapping[str, float]) -> None:
    """Keep calibrated values for every later experiment. `environment` is the running one."""
    db = environment.get_device_db()
    group, own_name = settings_group(db), lab_options.channel_name(db, channel)
    if updates:
        environment.set_dataset(
            f"{group}.format_version", FORMAT_VERSION, persist=True, archive=False
        )
    for name, value in updates.items():
        unit = {"s": "us", "Hz": "MHz"}.get(_UNITS[name])  # for the dashboard's display only
        environment.set_dataset(
            f"{group}.{own_name}.{name}", value, unit=unit, persist=True, archive=False
        )
