"""A set of devices and persistent datasets, on which experiments run one after another."""

import io
import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from taskseq_core.bench import standin
from taskseq_core.bench.virtual import is_virtual
from taskseq_core.config import roles
from taskseq_core.errors import InputError, RunError
from taskseq_core.inputs import write_file
from taskseq_core.inputs.modules import load_module
from taskseq_core.runner.arguments import Arguments
from taskseq_core.runner.shipped import experiment_file

ON_STAND_IN = standin.install()

import artiq  # noqa: E402
from artiq.language.core import TerminationRequested  # noqa: E402
from artiq.language.environment import EnvExperiment, Experiment  # noqa: E402
from artiq.master.databases import DatasetDB  # noqa: E402
from artiq.master.worker_db import DatasetManager, DeviceError, DeviceManager  # noqa: E402


def load_experiment(name: str | Path, class_name: str | None = None) -> type:
    """An experiment, by the name of its class or of its file."""
    if not str(name).endswith(".py"):
        name, class_name = experiment_file(str(name)), str(name)
    module = load_module(Path(name))
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, Experiment)
        and value not in (Experiment, EnvExperiment)
        and not key.startswith("_")
    }
    # A class that a factory made counts as the file's own; one that it only imports comes second.
    own = {k: v for k, v in found.items() if v.__module__ == module.__name__ or not _importable(v)}
    if class_name not in found:
        found = own or found
    if class_name is None and len(found) == 1:
        return next(iter(found.values()))
    if class_name not in found:
        listed = f"{', '.join(found)}: choose one with --class-name" if found else "no experiment"
        raise InputError(f"{name} defines {listed}")
    return found[class_name]


def _importable(kind: type) -> bool:
    return getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind


class Scheduler:
    """A queue of one: the only reason to pause is that the user has asked to stop."""

    rid, pipeline_name, priority = 0, "main", 0

    def __init__(self) -> None:
        self.terminating = False

    def check_pause(self, rid: int | None = None) -> bool:
        return self.terminating

    check_termination = check_pause

    def pause(self) -> None:
        if self.terminating:
            raise TerminationRequested


class Datasets:
    """The broadcast datasets. Persistent ones are also kept in `file`, if there is one."""

    def __init__(self, file: Path | None) -> None:
        self.values: dict[str, Any] = {}
        self.listeners: list[Callable[[str, Any], None]] = []
        self._file = file

    def get(self, key: str) -> Any:
        if key in self.values or not self._file:
            return self.values[key]
        with self._database() as database:
            return database.get(key)

    def update(self, change: dict[str, Any]) -> None:
        """Hear of a change. One inside a dataset has already been made, in the shared value."""
        key = change["path"][0] if change["path"] else change["key"]
        if change["action"] == "setitem" and not change["path"]:
            persist, self.values[key], metadata = change["value"]
            if persist and self._file:
                with self._database() as database:
                    database.set(key, self.values[key], True, metadata)
                    database.save()
        for listener in self.listeners:
            listener(key, self.values.get(key))

    @contextmanager
    def _database(self) -> Iterator[Any]:
        database = DatasetDB(str(self._file))
        try:
            yield database
        finally:
            database.close_db()


class Session:
    """What a master gives experiments, less the queue. Close it to let go of the devices."""

    def __init__(self, device_db: roles.DeviceDb, dataset_file: Path | None = None) -> None:
        if ON_STAND_IN and not is_virtual(device_db):
            raise InputError(
                "device_db names a real core device, and ARTIQ is not installed here; install it, "
                "or use the bench (make_virtual in device_db.py, or --virtual)"
            )
        self.scheduler = Scheduler()
        self.datasets = Datasets(dataset_file)
        self.result_file: Path | None = None  # of the latest run
        database = SimpleNamespace(
            get_device_db=lambda: device_db,
            get=lambda name, resolve_alias=True: device_db[roles.find(device_db, name).name],
        )
        ccb = SimpleNamespace(issue=lambda *request, **options: None)  # there is no dashboard
        self._lasting: dict[str, Any] = {"scheduler": self.scheduler, "ccb": ccb}
        self.devices = DeviceManager(database, self._lasting)

    def renew_drivers(self) -> None:
        """Give the next experiment new drivers, as a master's worker gets. The core stays."""
        core, db = self.devices.get("core"), self.devices.get_device_db()
        self.devices.close_devices()
        self._lasting.update({"core": core, roles.find(db, "core").name: core})

    def close(self) -> None:
        self.devices.close_devices()
        if "core" in self._lasting:
            self._lasting["core"].close()

    def prepare(self, experiment: type, arguments: Mapping[str, Any]) -> Any:
        """Build and prepare an experiment, and leave it at that."""
        return self._prepare(experiment, Arguments(arguments), DatasetManager(self.datasets))

    def run(self, experiment: type, arguments: Mapping[str, Any], out: Path | None = None) -> Any:
        """Run an experiment, and return it. Its result file goes to `out`, even if it fails."""
        self.result_file = None
        start_time = time.time()
        given, datasets = Arguments(arguments), DatasetManager(self.datasets)
        instance = self._prepare(experiment, given, datasets)
        if out:
            _check_folder(out)
        self.scheduler.rid = _next_rid(out) if out else 0
        name = experiment.__name__
        expid = {"class_name": name, "arguments": given.values, "log_level": logging.INFO}
        facts = {
            "artiq_version": artiq.__version__,
            "start_time": start_time,
            "run_time": time.time(),
            "expid": json.dumps(expid, default=str),
        }
        try:
            with _device_errors():
                instance.run()
                instance.analyze()
        except BaseException:
            with suppress(RunError):  # it must not hide why the run failed
                self._save(out, name, datasets, facts)
            raise
        self._save(out, name, datasets, facts)
        return instance

    def _save(self, out: Path | None, name: str, datasets: Any, facts: dict[str, Any]) -> None:
        import h5py

        if out is None or not datasets.local:
            return
        path = None
        try:
            # Made in memory: HDF5 copes badly with a disk that fills up under it.
            with h5py.File(image := io.BytesIO(), "w") as file:
                datasets.write_hdf5(file)
                file.update(facts)
                file["rid"], path = _reserve(out, name)
            write_file(path, image.getvalue())
            self.result_file = path
        except (InputError, TypeError, OSError) as error:
            raise RunError(f"the result could not be saved: {error}") from error
        finally:
            if path and not self.result_file:
                path.unlink(missing_ok=True)

    def _prepare(self, experiment: type, given: Arguments, datasets: Any) -> Any:
        with _device_errors():
            instance = experiment((self.devices, datasets, given, {}))
            given.check_all_used()
            instance.prepare()
        return instance


@contextmanager
def _device_errors() -> Iterator[None]:
    """ARTIQ wraps the cause in an error for each device on the way to it."""
    try:
        yield
    except DeviceError as error:
        while isinstance(error.__cause__, DeviceError):
            error = error.__cause__
        cause = error.__cause__
        if ON_STAND_IN and isinstance(cause, ImportError):
            raise InputError(f"{error}: its driver needs ARTIQ itself ({cause})") from error
        raise InputError(
            str(cause) if isinstance(cause, InputError) else f"{error}: {cause!r}"
        ) from error


def _check_folder(folder: Path) -> None:
    """Find out before a run that its result could not be saved, and leave no file behind."""
    if folder.is_file():
        raise InputError(f"{folder} is a file, so results cannot go into it")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"results cannot go into {folder}: {error.strerror}") from None


def _next_rid(folder: Path) -> int:
    return 1 + max((int(path.name[:9]) for path in folder.glob("[0-9]" * 9 + "-*.h5")), default=-1)


def _reserve(folder: Path, name: str) -> tuple[int, Path]:
    """The next run number in a folder, and its empty file, named as ARTIQ names results."""
    folder.mkdir(parents=True, exist_ok=True)
    while True:
        path = folder / f"{(rid := _next_rid(folder)):09}-{name}.h5"
        with suppress(FileExistsError):  # another run was quicker
            path.touch(exist_ok=False)
            return rid, path
