"""Which step of a plan comes next. The night and the estimate of its length both ask here."""

from taskseq_core.night.plan.plan import Plan


class Agenda:
    """Is told of each step as it is finished. Steps are indices into the plan's."""

    def __init__(self, plan: Plan) -> None:
        self._every = {i: step.every for i, step in enumerate(plan.steps) if step.every is not None}
        self._per_repeat = len(plan.steps) - len(self._every)
        self._calibrations = {i for i, step in enumerate(plan.steps) if step.calibrates}
        self._calibrated: dict[int, float] = {}
        self._fresh: set[int] = set()
        self._second_try: set[int] = set()
        self.total = plan.repeats and plan.repeats * self._per_repeat
        self.done = 0  # scans, not counting recalibrations

    @property
    def repeat(self) -> int:
        """The repeat under way, from 1."""
        return self.done // self._per_repeat + 1

    def next(self, now: float) -> int | None:
        """A recalibration that is due, or else the next scan. None once all repeats are done."""
        if self.done == self.total:
            return None
        for step, every in self._every.items():
            # At most once between two scans, or a short interval would leave no time for them.
            last = self._calibrated.get(step)
            if step not in self._fresh and (last is None or now - last >= every):
                return step
        return self.done % self._per_repeat

    def mark_done(self, step: int, now: float, good: bool = True) -> None:
        """A calibration whose fit is not `good` stays due, for one more try."""
        if not good and step in self._calibrations and step not in self._second_try:
            self._second_try.add(step)
            return
        self._second_try.discard(step)
        if step in self._every:
            self._calibrated[step] = now
            self._fresh.add(step)
        else:
            self.done += 1
            self._fresh.clear()

    def replay(self, step: int, repeat: int, now: float, good: bool) -> None:
        """As `mark_done`, for a step in a journal, which has the last word on the order."""
        if step not in self._every:
            self.done = (repeat - 1) * self._per_repeat + step
        self.mark_done(step, now, good)

    def resume(self) -> None:
        """After a break of any length, even the latest recalibration may be due again."""
        self._fresh.clear()
