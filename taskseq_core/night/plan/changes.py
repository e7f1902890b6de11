"""Whether a plan still asks for what it did when its night began."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.night.plan.experiments import Experiments
from taskseq_core.night.plan.plan import Plan, parse_plan
from taskseq_core.night.plan.toml_source import Place
from taskseq_core.scans import EXPERIMENTS


def check_unchanged(plan: Plan, text: str, gates: list[list[Any]], journal: Path) -> None:
    """Refuse the plan unless it means the same as the `text` and `gates` that a journal holds.

    That text is read again, so that an argument or a default which is new to taskseq is no change.
    """
    for place, what in _changes(plan, text, gates):
        raise plan.source.error(
            place,
            f"the plan has changed since {journal.name} began ({what}), so that night cannot "
            "be resumed; undo the change, or start a new night",
        )


def _changes(plan: Plan, text: str, gates: list[list[Any]]) -> Iterator[tuple[Place, str]]:
    # With no lab to look in, the journal cannot have a file run that the plan does not name.
    known = EXPERIMENTS | {step.experiment: type(step.request) for step in plan.steps}
    try:
        before = parse_plan("its own", text, plan.ions, Experiments(None, known))
    except InputError as error:
        yield (), str(error)
        return
    if len(before.steps) != len(gates):
        yield (), "the chain had another number of ions"
    now, earlier = plan.meaning(), before.with_gates(gates).meaning()
    for step, new, old in zip(plan.steps, now["steps"], earlier["steps"], strict=False):
        for key in (key for key in new if new[key] != old.get(key)):
            if key == "files":
                yield (*step.place, "sequences"), "a sequence file holds other pulses"
            yield (*step.place, key), f"in {key}"
    if len(now["steps"]) != len(earlier["steps"]):
        yield (), f"it had {len(earlier['steps'])} steps, and has {len(now['steps'])}"
    yield from (((key,), f"in {key}") for key in now if now[key] != earlier.get(key))
