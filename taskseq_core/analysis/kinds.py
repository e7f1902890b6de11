"""The kinds of result: what each is called, its x axis, and what its analysis must be told."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """`column` names x in SI, for export. Plots show x / `scale`, which is in `unit`.

    `parameters` are the numbers that the analysis reads from `Result.parameters`. `traces` is
    their fixed count, or None where there is one for each of `Result.sequences`.
    """

    title: str
    column: str
    label: str
    unit: str = ""
    scale: float = 1.0
    parameters: tuple[str, ...] = ()
    traces: int | None = None


KINDS = {
    "inversion": Kind("Inversion scan", "epsilon", "Relative pulse area ε"),
    "position": Kind("Position scan", "position_m", "Ion position", "µm", 1e-6, ("beam_angle",)),
    "ramsey": Kind("Ramsey crosstalk", "repetitions", "Gates", parameters=("epsilon", "advance")),
    "detection": Kind("Detection", "area_rad", "Shelving pulse area", "π", math.pi, traces=2),
    "frequency": Kind("Frequency", "offset_hz", "DDS frequency offset", "kHz", 1e3),
    "rabi": Kind("Rabi flopping", "duration_s", "Pulse duration", "µs", 1e-6, ("piece",), 2),
    "latency": Kind(
        "Phase latency", "latency_s", "Assumed phase latency", "ns", 1e-9, ("few", "many"), 2
    ),
}
