"""The paper's table of TASK1 sequences, computed."""

import math

from taskseq_core.sequences import dilation, infidelity_coefficient
from taskseq_core.sequences.families.catalogue import DesignRequest
from taskseq_core.sequences.families.classic import sk1
from taskseq_core.sequences.families.maps import tilt_and_advance

COLUMNS = (
    *("family", "angle_over_pi", "lambda_x", "lambda_y"),
    *(f"{name}_{pulse}" for name in ("theta", "phi") for pulse in range(1, 6)),
    *("area", "infidelity_coefficient"),
)


def _row(family: str, angle_over_pi: float) -> list[str]:
    made = DesignRequest.read(family, {"angle": angle_over_pi * math.pi}).build()
    assert made.lambdas
    dilated = dilation(*made.lambdas)(sk1(math.tau))
    tilt, inner = tilt_and_advance(dilated, 0.0, 0.0)
    # The table keeps outer pulses that vanish, at the phases that a smaller dilation gives them.
    side = math.copysign(math.pi / 2, tilt or tilt_and_advance(dilated.scaled(0.99), 0.0, 0.0)[0])
    numbers = (
        *made.lambdas,
        *(abs(tilt), *inner.areas, abs(tilt)),
        *(side % math.tau, *inner.phases, -side % math.tau),
        *(made.sequence.area, infidelity_coefficient(made.sequence)),
    )
    return [family, str(angle_over_pi), *(f"{number:.4f}" for number in numbers)]


def task1_rows() -> list[list[str]]:
    """T_min and then E_min, from pi/4 to 2 pi in steps of pi/4, to four decimals."""
    return [_row(family, n / 4) for family in ("task1-tmin", "task1-emin") for n in range(1, 9)]
