"""A virtual Kasli: compiled kernels run on an emulated CPU, whose system calls go to the bench."""

from importlib.util import find_spec
from typing import Any

from taskseq_core.config.roles import DeviceDb, find
from taskseq_core.errors import InputError

if not (find_spec("unicorn") and find_spec("elftools")):
    raise InputError("the virtual Kasli needs the extra `core`: pip install unicorn pyelftools")

from taskseq_core.kasli.runtime import Release
from taskseq_core.kasli.server import VirtualKasli

__all__ = ["VirtualKasli", "make_compiled"]


def make_compiled(virtual_db: DeviceDb) -> dict[str, Any]:
    """A copy of what `make_virtual` gave, whose core compiles each kernel for a virtual Kasli."""
    Release.installed()
    core = find(virtual_db, "core").name
    return {**virtual_db, core: {**virtual_db[core], "module": "taskseq_core.kasli.client"}}
