"""Which of a night's calibrations the lab has forgotten.

A master saves its datasets only now and then, so a crash can take the latest ones with it.
"""

from collections import defaultdict
from collections.abc import Iterable

from taskseq_core.config.chain_settings import ChainSettings, split_name
from taskseq_core.night.journal.records import Entry


def forgotten_calibrations(entries: Iterable[Entry], stored: ChainSettings) -> dict[str, float]:
    """The night's latest values, for the calibrated settings that have fallen back to older ones.

    A value that the night never saw is someone's later calibration. It stands, and so do the other
    values which the same experiment sets for that ion.
    """
    entries = list(entries)
    groups: dict[tuple[str, int], set[str]] = defaultdict(set)
    for entry in entries:
        groups[entry.kind, entry.ion] |= _updates(entry).keys()
    names = set().union(*groups.values())
    seen: dict[str, set[float]] = defaultdict(set)
    latest: dict[str, float] = {}
    for entry in entries:
        began_with = {name: entry.chain.value(name) for name in names}
        latest = began_with | _updates(entry)
        for name, value in (*began_with.items(), *latest.items()):
            seen[name].add(value)
    lost = (group for group in groups.values() if all(stored.value(n) in seen[n] for n in group))
    # A group goes back whole, since a lab with one ion sizes its matrices by what is stored.
    return {
        name: latest[name]
        for group in lost
        if any(stored.value(name) != latest[name] for name in group)
        for name in sorted(group)
    }


def _updates(entry: Entry) -> dict[str, float]:
    """Under names that say which ion they are for, if there are several."""
    own = f"[{entry.ion}]" if entry.chain.ions[1:] else ""
    return {name + own * (not split_name(name)[1]): value for name, value in entry.updates.items()}
