"""What stands behind an experiment's environment: its devices and its datasets."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import read_text, write_file

__all__ = ["DatasetDB", "DatasetManager", "DeviceError", "DeviceManager"]

FORMAT_VERSION = 1


class DeviceError(Exception):
    """A device could not be made. Its `__cause__` says why."""


class DeviceManager:
    """Makes each device once, when it is first asked for."""

    def __init__(self, ddb: Any, virtual_devices: dict[str, Any]) -> None:
        self.get_device_db = ddb.get_device_db
        self._ddb = ddb
        self._virtual = virtual_devices
        self._made: dict[int, Any] = {}

    def get(self, name: str) -> Any:
        if name in self._virtual:
            return self._virtual[name]
        try:
            entry = self._ddb.get(name, resolve_alias=True)
            if id(entry) not in self._made:
                driver = getattr(import_module(entry["module"]), entry["class"])
                self._made[id(entry)] = driver(self, **entry.get("arguments", {}))
        except Exception as error:
            raise DeviceError(f"Failed to create device {name!r}") from error
        return self._made[id(entry)]

    def close_devices(self) -> None:
        self._made.clear()


class DatasetManager:
    """One run's datasets. `local` holds those for its result file; `ddb` hears broadcast ones."""

    def __init__(self, ddb: Any) -> None:
        self.local: dict[str, Any] = {}
        self._broadcast: set[str] = set()
        self._ddb = ddb

    def set(
        self, key: str, value: Any, metadata: Any, broadcast: bool, persist: bool, archive: bool
    ) -> None:
        if archive:
            self.local[key] = value
        if broadcast or persist:
            self._broadcast.add(key)
            entry = (persist, value, metadata)
            self._ddb.update({"action": "setitem", "path": [], "key": key, "value": entry})

    def mutate(self, key: str, index: Any, value: Any) -> None:
        if isinstance(index, tuple):  # ranges, as ARTIQ writes them
            index = tuple(slice(*r) for r in (index if isinstance(index[0], tuple) else [index]))
            index = index if len(index) > 1 else index[0]
        self.get(key)[index] = value
        if key in self._broadcast:
            self._ddb.update({"action": "setitem", "path": [key, 1], "key": index, "value": value})

    def get(self, key: str) -> Any:
        return self.local[key] if key in self.local else self._ddb.get(key)

    def write_hdf5(self, file: Any) -> None:
        file.create_group("archive")
        file.create_group("datasets").update(self.local)


class DatasetDB:
    """Persistent datasets, in a JSON file beside where ARTIQ's database would be."""

    def __init__(self, persist_file: str) -> None:
        self._path = Path(persist_file).with_suffix(".json")
        self._values: dict[str, Any] = {}
        if self._path.exists():
            try:
                stored = json.loads(read_text(self._path))
                version, self._values = stored["format_version"], dict(stored["datasets"])
            except (ValueError, TypeError, KeyError) as error:
                raise InputError(f"{self._path} is not a file of datasets: {error}") from None
            if version != FORMAT_VERSION:
                raise InputError(
                    f"{self._path} has format version {version!r}, and this taskseq reads "
                    f"{FORMAT_VERSION}: upgrade taskseq"
                )

    def get(self, key: str) -> Any:
        return self._values[key]

    def set(self, key: str, value: Any, persist: bool, metadata: Any) -> None:
        self._values[key] = np.asarray(value).tolist()

    def save(self) -> None:
        stored = {"format_version": FORMAT_VERSION, "datasets": self._values}
        write_file(self._path, json.dumps(stored, indent=2) + "\n")

    def close_db(self) -> None:
        """Nothing is held open."""
