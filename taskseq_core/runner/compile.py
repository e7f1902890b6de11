"""Compiles kernels with ARTIQ's compiler, for the lab's real core, without connecting to it."""

from collections.abc import Iterator
from typing import Any

from taskseq_core.bench import make_virtual
from taskseq_core.config import roles
from taskseq_core.errors import RunError
from taskseq_core.runner.session import Session


def compiling_session(device_db: roles.DeviceDb) -> Session:
    """A session whose core is ARTIQ's own, with no address, and that reaches no controller."""
    db = make_virtual(device_db)
    del db[roles.CLOCK]
    core = roles.find(db, "core")
    db[core.name] = {
        "type": "local",
        "module": "artiq.coredevice.core",
        "class": "Core",
        "arguments": {"host": None, "ref_period": 1e-9, "target": core.arguments["target"]},
    }
    return Session(db)


def compile_kernels(session: Session, kernels: Any) -> Iterator[tuple[str, int]]:
    """The name and the size in bytes of each bound kernel method, as it is compiled."""
    from artiq.coredevice.core import CompileError

    for kernel in kernels:
        try:
            compiled = session.devices.get("core").compile(kernel.__func__, (kernel.__self__,), {})
        except CompileError as error:
            raise RunError(f"ARTIQ cannot compile {kernel.__qualname__}: {error}") from None
        except FileNotFoundError as error:
            raise RunError(f"ARTIQ's compiler cannot find {error.filename}") from None
        yield kernel.__qualname__, len(compiled[1])
