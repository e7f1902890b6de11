"""A set of devices and persistent datasets, on which experiments run one after another."""

import io
import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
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
from artiq.language.environment import Experiment  # noqa: E402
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
        and value.__module__ == module.__name__
        and not key.startswith("_")
    }
    if class_name is None and len(found) == 1:
        return next(iter(found.values()))
    if class_name not in found:
        listed = f"{', '.join(found)}: choose one with --class-name" if found else "no experiment"
        raise InputError(f"{name} defines {listed}")
    return found[class_name]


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
        self.devices = DeviceManager(database, {"scheduler": self.scheduler, "ccb": ccb})

    def close(self) -> None:
        self.devices.close_devices()

    def prepare(self, experiment: type, arguments: Mapping[str, Any]) -> Any:
        """Build and prepare an experiment, and leave it at that."""
        return self._prepare(experiment, Arguments(arguments), DatasetManager(self.datasets))

    def run(self, experiment: type, arguments: Mapping[str, Any], out: Path | None = None) -> Any:
        """Run an experiment, and return it. Its result file goes to `out`, even if it fails."""
        self.result_file = None
        start_time = time.time()
        given, datasets = Arguments(arguments), DatasetManager(self.datasets)
        instance = self._prepare(experiment, given, datasets)
        # Claimed now, so that a folder that cannot be written is found before the run.
        rid, path = _claim(out, experiment.__name__) if out else (0, None)
        self.scheduler.rid = rid
        facts = {
            "artiq_version": artiq.__version__,
            "rid": rid,
            "start_time": start_time,
            "run_time": time.time(),
            "expid": json.dumps(
                {"class_name": experiment.__name__, "arguments": given.values}, default=str
            ),
        }
        try:
            with _device_errors():
                instance.run()
                instance.analyze()
        except BaseException:
            with suppress(RunError):  # it must not hide why the run failed
                self._save(path, datasets, facts)
            raise
        self._save(path, datasets, facts)
        return instance

    def _save(self, path: Path | None, datasets: Any, facts: dict[str, Any]) -> None:
        import h5py

        if path is None:
            return
        try:
            if datasets.local:
                # Made in memory: HDF5 copes badly with a disk that fills up under it.
                with h5py.File(image := io.BytesIO(), "w") as file:
                    datasets.write_hdf5(file)
                    file.update(facts)
                write_file(path, image.getvalue())
                self.result_file = path
        except (InputError, TypeError) as error:
            raise RunError(f"the result could not be saved: {error}") from error
        finally:
            if not self.result_file:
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


def _claim(folder: Path, name: str) -> tuple[int, Path]:
    """The next run number in a folder, and its empty file, named as ARTIQ names results."""
    if folder.is_file():
        raise InputError(f"{folder} is a file, so results cannot go into it")
    folder.mkdir(parents=True, exist_ok=True)
    used = [int(path.name[:9]) for path in folder.glob("[0-9]" * 9 + "-*.h5")]
    for rid in count(max(used, default=-1) + 1):
        path = folder / f"{rid:09}-{name}.h5"
        try:
            path.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
    return rid, path
