"""Which core device a lab has, so that simulated data and real data never mix."""

from taskseq_core.config.roles import DeviceDb, find


def core_name(db: DeviceDb) -> str:
    """What results and journals record as their source: the full name of the core's class."""
    core = find(db, "core")
    return f"{core.module}.{core.kind}"


def is_simulated(core: str) -> bool:
    """Whether the core of this `core_name` gives simulated data."""
    return core.startswith("taskseq_core.bench")


def settings_group(db: DeviceDb) -> str:
    """The group of datasets that holds calibrations. Each kind of core has its own."""
    return find(db, "core").arguments.get("datasets", "taskseq_settings")
