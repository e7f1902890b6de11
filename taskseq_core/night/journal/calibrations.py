"""Which of a night's calibrations the lab has forgotten.

A master saves its datasets only now and then, so a crash can take the latest ones with it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from taskseq_core.night.journal.reader import Entry


def forgotten_calibrations(
    entries: Iterable[Entry], stored: Mapping[str, float]
) -> dict[str, float]:
    """The night's latest values, for the calibrated settings that have fallen back to older ones.

    A value that the night never saw is someone's later calibration. It stands, and so do the other
    values which the same experiment sets.
    """
    seen: dict[str, set[float]] = defaultdict(set)
    groups: dict[str, set[str]] = defaultdict(set)
    latest: dict[str, float] = {}
    for entry in entries:
        groups[entry.kind] |= entry.updates.keys()
        latest = entry.stored | entry.updates
        for name, value in (*entry.stored.items(), *entry.updates.items()):
            seen[name].add(value)
    return {
        name: latest[name]
        for names in groups.values()
        if all(stored[name] in seen[name] for name in names)
        for name in sorted(names)
        if stored[name] != latest[name]
    }
