"""A checked plan as one text, which travels to the master with the experiment.

It holds the plan, its gates and its end time. So the master needs none of the plan's files, and
an edit made after submitting cannot spoil the night.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from taskseq_core.errors import InputError
from taskseq_core.night.plan.experiments import Experiments
from taskseq_core.night.plan.plan import Plan, parse_plan
from taskseq_core.night.times import format_moment, when

FORMAT_VERSION = 2  # in 1, every gate was designed


@dataclass(frozen=True)
class Submission:
    """`until` is the plan's, as a Unix time: a night that starts late must not gain a day."""

    plan: Plan
    until: float | None = None

    def deadline(self, start: float) -> float | None:
        if self.until is None:
            return self.plan.deadline(start)
        if self.until <= start:
            message = f"the night was to end at {format_moment(self.until)}, which has passed"
            raise self.plan.source.error(("until",), message)
        return min(self.until, start + (self.plan.duration or float("inf")))


def pack(plan: Plan, start: float) -> str:
    return json.dumps(
        {
            "format_version": FORMAT_VERSION,
            "name": plan.source.name,
            "text": plan.source.text,
            "gates": plan.gates(),
            "until": None if plan.until is None else when(plan.until, start),
        }
    )


def unpack(text: str, lab: Path = Path(), ions: int = 1) -> Submission:
    try:
        packed = json.loads(text)
        if packed["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"the submitted plan has format version {packed['format_version']}, and this "
                f"taskseq reads up to {FORMAT_VERSION}: upgrade taskseq on the master"
            )
        plan = parse_plan(str(packed["name"]), str(packed["text"]), ions, Experiments(lab))
        if len(plan.steps) != len(packed["gates"]):
            raise InputError("the chain's length has changed since the plan was submitted")
        plan = plan.with_gates(packed["gates"])
        return Submission(plan, None if packed["until"] is None else float(packed["until"]))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(
            "the argument `submitted` is for `taskseq schedule` to fill in; leave it empty"
        ) from None
