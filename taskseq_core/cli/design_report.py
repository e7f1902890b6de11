"""A sequence beside the plain pulse, as a table or as JSON fields: for `design` and `analyze`."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.alignment import aligned
from taskseq_core.sequences import GAPLESS_PULSE_TIME
from taskseq_core.sequences.budget import Budget, Lab, budget_in
from taskseq_core.sequences.description import PROBE, Description, describe
from taskseq_core.sequences.families.catalogue import Design
from taskseq_core.sequences.families.classic import plain_pulse
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.series import MAX_ORDER

USUAL_CROSSTALK = (0.01, 0.05, 0.1, 0.2, 0.3)
_MOST_PULSE_ROWS = 100


def probability(value: float) -> str:
    """Three digits. What lies under the constraints' own tolerance is shown as nothing."""
    return f"{value:.2e}" if value > 1e-20 else "0"


def gate_text(gate: Gate) -> str:
    if not gate.angle:
        return "the identity"
    axis = ", ".join(f"{round(part, 4) + 0:g}" for part in gate.axis.tolist())
    return f"a rotation by {gate.angle / math.pi:.6g} pi ({gate.angle:.6g} rad) about ({axis})"


def lab_text(lab: Lab) -> str:
    """The numbers that a total error rests on."""

    def percent(*shares: float) -> str:
        shown = shares if len(set(shares)) > 1 else shares[:1]
        return ", ".join(f"{100 * share:.3g}%" for share in shown) if any(shares) else ""

    parts = {
        "crosstalk {}": ", ".join(f"{one.crosstalk:.4g}" for one in lab.neighbours),
        "known to {}": percent(*(one.crosstalk_error for one in lab.neighbours)),
        "neighbours detuned by {} of Rabi": percent(*(one.detuning for one in lab.neighbours)),
        "pi time {} us": f"{lab.pi_time * 1e6:g}" if lab.pi_time else "",
        "amplitude noise {}": percent(lab.amplitude_noise),
        "amplitude error {}": percent(lab.amplitude_error),
        "detuning {} of Rabi": percent(lab.detuning),
        "T2 {} ms": f"{lab.coherence_time * 1e3:g}" if math.isfinite(lab.coherence_time) else "",
        "Z phases {}": "tracked" * lab.free_z,
    }
    return "; ".join(part.format(value) for part, value in parts.items() if value) or "an ion alone"


@dataclass(frozen=True)
class DesignReport:
    """A design and the plain pulse for the same gate, each described at the same crosstalk."""

    design: Design
    pi_time: float | None
    crosstalk: list[float]
    own: Description
    plain: Description

    @classmethod
    def of(
        cls, design: Design, pi_time: float | None, crosstalk: tuple[float, ...] = ()
    ) -> "DesignReport":
        sequence, gate = design.sequence, design.gate
        shown = list(crosstalk) or sorted({*USUAL_CROSSTALK, *sequence.crosstalk})
        own = describe(sequence, gate, shown, design.from_file)
        plain = describe(plain_pulse(gate.within_one_turn()), gate, shown)
        return cls(design, pi_time, shown, own, plain)

    def _dark_time(self) -> float | None:
        """The seconds that gaps add, or None with no pi time or one that no channel can play."""
        if self.pi_time is None:
            return None
        from taskseq_core.timing import ChannelSettings, compile_program

        try:
            channel = ChannelSettings(pi_time=self.pi_time)
            return compile_program(self.design.sequence, channel).dark_time
        except InputError:
            return None

    def _budgets(self, lab: Lab) -> tuple[Budget, Budget]:
        gate = self.design.gate
        plain = plain_pulse(gate.short_way())
        return budget_in(lab, self.design.sequence, gate), budget_in(lab, plain, gate)

    def fields(self) -> dict[str, Any]:
        """What JSON holds besides the sequence itself."""
        gate = self.design.gate
        fields: dict[str, Any] = {"angle": gate.angle, "axis": gate.axis.tolist()}
        if self.design.lambdas:
            fields |= dict(zip(("lambda_x", "lambda_y"), self.design.lambdas, strict=True))
        if self.pi_time:
            fields["duration"] = self.own.area / math.pi * self.pi_time
        if (dark_time := self._dark_time()) is not None:
            fields |= {"gapless": not dark_time, "dark_time": dark_time}
        own, plain = asdict(self.own), asdict(self.plain)
        if self.design.lab:
            for figures, budget in zip((own, plain), self._budgets(self.design.lab), strict=True):
                figures |= {"total_error": budget.total, "budget": asdict(budget)}
        return fields | {"epsilon": self.crosstalk, **own, "plain": plain}

    def _pulse_lines(self) -> list[str]:
        sequence = self.design.sequence
        if not len(sequence):
            return ["No pulses are needed."]
        rows = [["pulse", "area/rad", "area/pi", "phase/rad", "phase/deg"]]
        rows[0] += ["duration/us"] if self.pi_time else []
        for index, (area, phase) in enumerate(zip(sequence.areas, sequence.phases, strict=True)):
            numbers = [area, area / math.pi, phase, math.degrees(phase)]
            numbers += [area / math.pi * self.pi_time * 1e6] if self.pi_time else []
            rows.append([str(index + 1), *(f"{number:.4f}" for number in numbers)])
        more = len(sequence) - _MOST_PULSE_ROWS
        lines = aligned(rows[: _MOST_PULSE_ROWS + 1], numbers=True)
        return lines + [f"and {more} more"] * (more > 0)

    def _figure_lines(self) -> list[str]:
        def order(of: Description) -> str:
            return f"{of.order} or more" if of.order == MAX_ORDER else str(of.order)

        def leading(of: Description) -> str:
            if of.order == MAX_ORDER:
                return "-"
            return f"{of.infidelity_coefficient:.5g} epsilon^{2 * of.order + 2}"

        figures: dict[str, Callable[[Description], str]] = {"area/rad": lambda of: f"{of.area:.4f}"}
        if pi_time := self.pi_time:
            figures["duration/us"] = lambda of: f"{of.area / math.pi * pi_time * 1e6:.4f}"
        figures |= {
            "order": order,
            "neighbour's infidelity": leading,
            "gate infidelity": lambda of: probability(of.gate_infidelity),
            f"  at {PROBE:.0%} amplitude error": lambda of: probability(of.amplitude_infidelity),
            f"  detuned by {PROBE:.0%} of Rabi": lambda of: probability(of.detuning_infidelity),
        }
        rows = [[name, show(self.own), show(self.plain)] for name, show in figures.items()]
        return aligned([["", "sequence", "plain pulse"], *rows], numbers=True)

    def _neighbour_lines(self) -> list[str]:
        own, plain = self.own, self.plain
        columns = (
            *(own.neighbour_infidelity, plain.neighbour_infidelity),
            *(own.neighbour_inversion, plain.neighbour_inversion),
        )
        rows = [
            [f"{epsilon:.6g}", *map(probability, values), f"{z:+z.6f}"]
            for epsilon, z, *values in zip(
                self.crosstalk, own.neighbour_z_phase, *columns, strict=True
            )
        ]
        headings = ["crosstalk", "infidelity", "plain pulse", "inversion", "plain pulse", "z/rad"]
        return aligned([headings, *rows], numbers=True)

    def _budget_lines(self) -> list[str]:
        if not (lab := self.design.lab):
            return []
        names = ["addressed ion"]
        for one in lab.neighbours:
            z = self.design.sequence.z_phase(one.crosstalk, one.detuning)
            names.append(f"neighbour at {one.crosstalk:.4g}, z = {z:+z.6f} rad")
        columns = [
            map(probability, (one.addressed, *one.neighbours, one.dephasing, one.total))
            for one in self._budgets(lab)
        ]
        rows = map(list, zip([*names, "dephasing", "total error"], *columns, strict=True))
        table = aligned([["error budget", "sequence", "plain pulse"], *rows], numbers=True)
        return [*table, *textwrap.wrap(f"For {lab_text(lab)}.", 100)]

    def _notes(self) -> list[str]:
        sequence, notes = self.design.sequence, []
        tracked = () if self.design.lab else sequence.z_phases
        for epsilon, angle in zip(sequence.crosstalk, tracked, strict=False):
            notes.append(
                f"At crosstalk {epsilon:.6g}, exp(-i z Z / 2) is left, with z = {angle:+.9f} rad."
            )
        if notes:
            notes.append("Track these Z phases: the infidelity above is that of not doing so.")
        if self.own.rounding:
            notes.append(
                f"The numbers look rounded to {self.own.rounding:.2g} rad, and the order holds "
                f"to that precision; taken as exact, they give order {sequence.order}."
            )
        if dark_time := self._dark_time():
            notes.append(
                f"An inner pulse is shorter than a DDS write ({GAPLESS_PULSE_TIME * 1e6:g} us), "
                f"so dark gaps add {dark_time * 1e6:.3f} us."
            )
        return notes

    def __str__(self) -> str:
        label = "".join(c if c.isprintable() else " " for c in self.design.sequence.label[:200])
        title = [f"{label}: {gate_text(self.design.gate)}"]
        if self.design.lambdas:
            title.append("lambda_x = {:.4f}, lambda_y = {:.4f}".format(*self.design.lambdas))
        lab = self.design.lab
        parts = (
            title,
            self._pulse_lines(),
            self._figure_lines(),
            # That table is of resonant neighbours, and would mislead beside detuned ones.
            [] if lab and any(one.detuning for one in lab.neighbours) else self._neighbour_lines(),
            self._budget_lines(),
            self._notes(),
        )
        return "\n\n".join("\n".join(part) for part in parts if part)
