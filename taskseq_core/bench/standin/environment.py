"""The classes from which experiments, and their parts, inherit."""

from typing import Any

from taskseq_core.bench.standin.arguments import NoDefault
from taskseq_core.bench.standin.exceptions import RTIOOverflow, RTIOUnderflow
from taskseq_core.bench.standin.language import rpc

__all__ = ["EnvExperiment", "Experiment", "HasEnvironment", "RTIOOverflow", "RTIOUnderflow"]


class HasEnvironment:
    """Has devices, datasets and arguments: those of its parent, or of the managers given."""

    def __init__(self, parent: Any, *args: Any, **kwargs: Any) -> None:
        self.children: list[HasEnvironment] = []
        if not isinstance(parent, tuple):
            parent.children.append(self)
            parent = parent.__managers
        self.__managers: tuple[Any, ...] = parent
        self.__devices, self.__datasets, self.__arguments = parent[:3]
        self.build(*args, **kwargs)

    def build(self, *args: Any, **kwargs: Any) -> None:
        """Ask for devices and arguments."""

    def get_argument(self, key: str, processor: Any, group: Any = None, tooltip: Any = None) -> Any:
        return self.__arguments.get(key, processor, group, tooltip)

    def setattr_argument(self, key: str, *args: Any, **kwargs: Any) -> None:
        setattr(self, key, self.get_argument(key, *args, **kwargs))

    def get_device_db(self) -> dict[str, Any]:
        return self.__devices.get_device_db()

    def get_device(self, key: str) -> Any:
        return self.__devices.get(key)

    def setattr_device(self, key: str) -> None:
        setattr(self, key, self.get_device(key))

    def set_default_scheduling(self, **defaults: Any) -> None:
        """There is no queue to have a place in."""

    @rpc(flags={"async"})
    def set_dataset(
        self,
        key: str,
        value: Any,
        *,
        broadcast: bool = False,
        persist: bool = False,
        archive: bool = True,
        **metadata: Any,
    ) -> None:
        self.__datasets.set(key, value, metadata, broadcast, persist, archive)

    @rpc(flags={"async"})
    def mutate_dataset(self, key: str, index: Any, value: Any) -> None:
        self.__datasets.mutate(key, index, value)

    @rpc(flags={"async"})
    def append_to_dataset(self, key: str, value: Any) -> None:
        self.__datasets.get(key).append(value)

    def get_dataset(self, key: str, default: Any = NoDefault, archive: bool = True) -> Any:
        try:
            return self.__datasets.get(key)
        except KeyError:
            if default is NoDefault:
                raise
            return default


class Experiment:
    """Is prepared, run and analysed, in that order."""

    def prepare(self) -> None:
        """Compute what can be computed without the hardware."""

    def analyze(self) -> None:
        """Look at the results."""


class EnvExperiment(Experiment, HasEnvironment):
    """An experiment with an environment."""

    def prepare(self) -> None:
        for child in self.children:
            getattr(child, "prepare", lambda: None)()
