"""Composite pulse sequences: what they do, how to transform them, and how to design them."""

from taskseq_core.sequences.budget import Budget
from taskseq_core.sequences.families.catalogue import FAMILIES, design, error_budget
from taskseq_core.sequences.families.classic import n2j, with_corpse
from taskseq_core.sequences.families.dilated import Transformed, optimise_dilation
from taskseq_core.sequences.families.maps import Map, dilation, rotation, wrap
from taskseq_core.sequences.files.formats import read_sequence, write_sequence
from taskseq_core.sequences.files.qutip_export import to_qutip
from taskseq_core.sequences.register import Beam, Register
from taskseq_core.sequences.sequence import GAPLESS_PULSE_TIME, MAX_PULSES, Sequence
from taskseq_core.sequences.terms import (
    amplitude_error,
    detuning_error,
    error_terms,
    infidelity_coefficient,
)

__all__ = [
    "FAMILIES",
    "GAPLESS_PULSE_TIME",
    "MAX_PULSES",
    "Beam",
    "Budget",
    "Map",
    "Register",
    "Sequence",
    "Transformed",
    "amplitude_error",
    "design",
    "detuning_error",
    "dilation",
    "error_budget",
    "error_terms",
    "infidelity_coefficient",
    "n2j",
    "optimise_dilation",
    "read_sequence",
    "rotation",
    "to_qutip",
    "with_corpse",
    "wrap",
    "write_sequence",
]
