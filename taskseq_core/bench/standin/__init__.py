"""As little of ARTIQ as taskseq's kernels need, for a computer that does not have it."""

import sys
from importlib import import_module
from types import ModuleType

_DRIVERS = ["rtio", "ttl", "spi2", "dma", "urukul", "ad9910", "ad9912", "zotino", "grabber"]
_DRIVERS += ["kasli_i2c"]
# Each module of ARTIQ, and the modules here that supply its names.
_MODULES = {
    "artiq.experiment": ("language", "environment", "arguments"),
    "artiq.language.core": ("language",),
    "artiq.language.environment": ("environment", "arguments"),
    "artiq.coredevice.exceptions": ("exceptions",),
    "artiq.coredevice.ad53xx": ("drivers.zotino",),
    "artiq.coredevice.edge_counter": ("drivers.ttl",),
    **{f"artiq.coredevice.{name}": (f"drivers.{name}",) for name in _DRIVERS},
    "artiq.master.worker_db": ("managers",),
    "artiq.master.databases": ("managers",),
}


def install() -> bool:
    """Make `import artiq` work. Returns whether it gives the stand-in, ARTIQ being absent."""
    try:
        artiq = import_module("artiq")
    except ModuleNotFoundError as error:
        if error.name != "artiq":
            raise
    else:
        if getattr(artiq, "is_stand_in", False):
            return True
        if artiq.__file__:  # otherwise it is only a folder that happens to have the name
            return False
        del sys.modules["artiq"]
    vars(_module("artiq")).update(is_stand_in=True, __version__="stand-in")
    for name, sources in _MODULES.items():
        names: dict[str, object] = {}
        for source in (import_module(f"{__name__}.{source}") for source in sources):
            names |= {export: getattr(source, export) for export in source.__all__}
        vars(_module(name)).update(names, __all__=list(names))
    return True


def _module(name: str) -> ModuleType:
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__path__ = []
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(_module(parent), child, module)
    return sys.modules[name]
