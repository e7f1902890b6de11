"""Where settings come from, and where calibrations go.

A persistent dataset wins over the starting value in device_db, which wins over the default.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from artiq.experiment import HasEnvironment

from taskseq_core import roles
from taskseq_core.errors import InputError
from taskseq_core.timing import Settings

FORMAT_VERSION = 1
_UNITS = {setting.name: setting.metadata["unit"] for setting in fields(Settings)}


def _group(environment: HasEnvironment) -> str:
    return roles.options(environment.get_device_db()).get("datasets", "taskseq_settings")


def load_settings(environment: HasEnvironment, channel: str, **overrides: Any) -> Settings:
    """The settings of the channel that has this name in device_db."""
    group = _group(environment)
    version = environment.get_dataset(f"{group}.format_version", FORMAT_VERSION, archive=False)
    if version != FORMAT_VERSION:
        raise InputError(
            f"the stored calibrations have format version {version!r}, and this taskseq reads "
            f"{FORMAT_VERSION}: upgrade taskseq"
        )
    values = roles.starting_settings(environment.get_device_db(), channel, list(_UNITS))
    for name in _UNITS:
        stored = environment.get_dataset(f"{group}.{channel}.{name}", None, archive=False)
        if stored is not None:
            values[name] = stored
    roles.check_keys(overrides, list(_UNITS), "the list of settings")
    return Settings(**values | overrides)


def store_settings(environment: HasEnvironment, channel: str, updates: Mapping[str, float]) -> None:
    """Keep calibrated values for every later experiment."""
    group = _group(environment)
    if updates:
        environment.set_dataset(
            f"{group}.format_version", FORMAT_VERSION, persist=True, archive=False
        )
    for name, value in updates.items():
        unit = {"s": "us", "Hz": "MHz"}.get(_UNITS[name])  # for the dashboard's display only
        environment.set_dataset(
            f"{group}.{channel}.{name}", value, unit=unit, persist=True, archive=False
        )
