"""Sequences whose areas and phases are all free."""

from collections.abc import Callable

from taskseq_core.errors import InputError
from taskseq_core.sequences.options import Options
from taskseq_core.sequences.sequence import Sequence

Progress = Callable[[float, float | None], None]


def shortest(options: Options, progress: Progress | None) -> Sequence:
    raise InputError("shortest is not available yet")


def tailored(options: Options, progress: Progress | None) -> Sequence:
    raise InputError("tailored is not available yet")
