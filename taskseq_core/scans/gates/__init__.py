"""The scans that put gates to the test, and what they share."""

from pathlib import Path
from typing import Any

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_angle
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.resolve import needs_lab, resolve_sequences, split_entries


def resolve_gates(
    sequences: Any,
    angle: str,
    settings: Settings,
    folder: Path,
    chain: ChainSettings | None = None,
    ion: int = 0,
) -> tuple[Sequence, ...]:
    """`sequences` names families and files, as text or a list, or is a tuple of finished sequences.

    A bare `best` is designed for `ion` from what is measured of the `chain`.
    """
    parse_angle(angle)
    if _finished(sequences):
        return sequences
    lab = chain.design_options(ion) if chain and has_bare_best(sequences, folder) else None
    return tuple(
        resolve_sequences(
            sequences, angle, pi_time=settings.pi_time, folder=folder, lab_options=lab
        )
    )


def has_bare_best(sequences: Any, folder: Path) -> bool:
    named = sequences != "" and not _finished(sequences)
    return named and any(map(needs_lab, split_entries(sequences, folder)))


def _finished(sequences: Any) -> bool:
    return isinstance(sequences, tuple) and {type(gate) for gate in sequences} == {Sequence}
