"""The scans that put gates to the test, and what they share."""

from pathlib import Path
from typing import Any

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_angle
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.resolve import resolve_sequences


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
    if isinstance(sequences, tuple) and {type(gate) for gate in sequences} == {Sequence}:
        return sequences
    options: dict[str, Any] = {"pi_time": settings.pi_time, "folder": folder}
    if chain and chain.crosstalk:
        options["lab_options"] = chain.design_options(ion)
    return tuple(resolve_sequences(sequences, angle, **options))
