"""The scans that put gates to the test, and what they share."""

from pathlib import Path

from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_angle
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.resolve import resolve_sequences


def resolve_gates(
    sequences: str | tuple[Sequence, ...], angle: str, settings: Settings, folder: Path
) -> tuple[Sequence, ...]:
    """`sequences` is text that names families and files, or a tuple of finished sequences."""
    radians = parse_angle(angle)
    if isinstance(sequences, tuple) and {type(gate) for gate in sequences} == {Sequence}:
        return sequences
    return tuple(resolve_sequences(sequences, radians, pi_time=settings.pi_time, folder=folder))
