"""The numbers of a description: each is a value, or names a setting or a dataset of the lab's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from taskseq_core.config.options import read_table
from taskseq_core.config.settings import Settings
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number


@dataclass(frozen=True)
class Named:
    """`scale` times a dataset or a setting. `default` is in SI, for a dataset that is missing."""

    name: str
    is_setting: bool = False
    scale: float = 1.0
    default: float | None = None


Number = float | Named


def read_number(value: Any, where: str) -> Number:
    """From 2e-3, "cooling.time", {"dataset": "cooling.ms", "scale": 1e-3} or {"setting": ...}."""
    if isinstance(value, str):
        return Named(value)
    if not isinstance(value, Mapping):
        return number(value, where, -1e12, 1e12)
    entry = read_table(value, where, ["dataset", "setting", "scale", "default"])
    name = entry.get("dataset", entry.get("setting"))
    if ("dataset" in entry) == ("setting" in entry) or not isinstance(name, str):
        raise InputError(f'{where} must name one dataset or setting, as in {{"dataset": "name"}}')
    if "setting" in entry and name not in [setting.name for setting in fields(Settings)]:
        raise InputError(f"{where} names {name!r}, which is not one of taskseq's settings")
    given = {
        key: number(entry[key], f"the {key} of {where}", -1e12, 1e12)
        for key in ("scale", "default")
        if key in entry
    }
    return Named(name, "setting" in entry, **given)


@dataclass(frozen=True)
class Lookup:
    """Gives numbers their values. `used` collects the datasets that it read, for the result.

    `dataset(name)` is None for one that is missing.
    """

    settings: Settings
    dataset: Callable[[str], Any] = field(default=lambda name: None)
    used: dict[str, float] = field(default_factory=dict)

    def __call__(self, value: Number) -> float:
        if not isinstance(value, Named):
            return value
        if value.is_setting:
            return getattr(self.settings, value.name) * value.scale
        if (stored := self.dataset(value.name)) is not None:
            self.used[value.name] = number(stored, f"the dataset {value.name!r}", -1e15, 1e15)
        elif value.default is not None:
            self.used[value.name] = value.default / (value.scale or 1)
            return value.default
        else:
            raise InputError(
                f"device_db's shot needs the dataset {value.name!r}, which the lab does not have; "
                f'set it, or write {{"dataset": "{value.name}", "default": VALUE}}'
            )
        return self.used[value.name] * value.scale
