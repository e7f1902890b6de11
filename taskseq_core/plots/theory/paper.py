"""The four figures of Merrill et al., from theory. The paper's 3 and 4 also show data."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from taskseq_core.plots import palette
from taskseq_core.sequences import Beam, design, dilation, infidelity_coefficient, wrap
from taskseq_core.sequences.families.catalogue import DesignRequest
from taskseq_core.sequences.families.classic import sk1
from taskseq_core.sequences.families.dilated import DilatedFamily

# The paper's 44.2 um is taken as a diameter, as it is written there.
PAPER_BEAM = Beam(waist=44.2e-6 / 2, angle=math.pi / 4)

_LINES: dict[str, dict[str, Any]] = {
    "simple": {"label": "plain pulse", "color": palette.GUIDE},
    "sk1": {"label": "SK1", "color": palette.colour(0), "linewidth": 2.2},
    "task1-tmin": {
        "label": r"TASK1 ($T_\mathrm{min}$)",
        "color": palette.colour(1),
        "linestyle": "--",
        "linewidth": 2,
        "zorder": 3,
    },
    "task1-emin": {"label": r"TASK1 ($E_\mathrm{min}$)", "color": palette.colour(2)},
}


def _panels(titles: list[str], width: float, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * len(titles), height), layout="constrained")
    panels = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def construction() -> Figure:
    """Figure 1: the generators, head to tail, after each map on the way to T_min at pi/2."""
    lambdas = DesignRequest.read("task1-tmin", {"angle": math.pi / 2}).build().lambdas
    assert lambdas
    seed = sk1(math.tau)
    ask1 = dilation(*lambdas)(seed)
    steps = {
        r"(a) SK1($2\pi$)": seed,
        rf"(b) dilated by $\lambda_x$ = {lambdas[0]:.3f}": dilation(lambdas[0], 1)(seed),
        rf"(c) and by $\lambda_y$ = {lambdas[1]:.3f}: ASK1": ask1,
        r"(d) advanced and tilted: TASK1($\pi/2$)": wrap(ask1),
    }
    figure, panels = _panels(list(steps), 3.4, 3.6)
    for axes, sequence in zip(panels, steps.values(), strict=True):
        corners = np.cumsum([0, *(sequence.areas * np.exp(1j * sequence.phases))]) / math.pi
        outer = (len(sequence) - len(seed)) // 2
        for pulse, (tail, head) in enumerate(pairwise(corners), -outer):
            colour = palette.colour(pulse) if 0 <= pulse < len(seed) else "black"
            arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=arrow)
        axes.fill(corners.real, corners.imag, color="0.93")
        axes.set(xlim=(-0.5, 2.1), ylim=(-0.2, 2.0), aspect="equal")
        axes.set(xlabel=r"$X$ area / $\pi$", ylabel=r"$Y$ area / $\pi$")
    return figure


def _contours(axes: Axes) -> None:
    x, y = np.meshgrid(np.linspace(0.002, 1.2, 400), np.linspace(0.002, 1.2, 400))
    angle, latitude, area = DilatedFamily(sk1(math.tau)).evaluate(x, y)
    area = (area + 2 * np.abs(latitude)) / math.pi
    axes.contour(x, y, area, np.arange(1, 9, 0.25), colors="0.7", linestyles="--", linewidths=0.5)
    lines = axes.contour(x, y, angle / math.pi, np.arange(1, 8) / 4, colors="k", linewidths=0.7)
    axes.clabel(lines, fmt=r"%g$\pi$", fontsize=8)
    axes.set(xlabel=r"$\lambda_x$", ylabel=r"$\lambda_y$", xlim=(0, 1.2), ylim=(0, 1.2))


def family() -> Figure:
    """Figure 2: the TASK1 family, and the area and infidelity of three paths through it."""
    titles = ["(a) Angle (solid) and area (dashed), every $\\pi/4$", "(b) Time", "(c) Error"]
    figure, (plane, time, error) = _panels(titles, 4.6, 4.4)
    _contours(plane)
    # At 2 pi itself the outer pulses are not needed, and E_min's area drops by pi.
    turns = np.linspace(0.002, 0.9999, 161)
    for name in ("sk1", "task1-tmin", "task1-emin"):
        made = [DesignRequest.read(name, {"angle": turn * math.tau}).build() for turn in turns]
        lambdas = [
            one.lambdas or (turn, math.sqrt((4 - turn**2) / 3))
            for one, turn in zip(made, turns, strict=True)
        ]
        plane.plot(*np.transpose(lambdas), **_LINES[name])
        time.plot(2 * turns, [one.sequence.area / math.pi for one in made], **_LINES[name])
        error.plot(
            2 * turns, [infidelity_coefficient(one.sequence) for one in made], **_LINES[name]
        )
    time.set(ylabel=r"total area / $\pi$")
    error.set(ylabel=r"neighbour's infidelity / $\epsilon^4$")
    for axes in (time, error):
        axes.set(xlabel=r"rotation angle / $\pi$", xlim=(0, 2), ylim=(0, None))
    error.legend(frameon=False)
    return figure


def _inversions(axes: Axes, angle: float, x: np.ndarray, epsilon: np.ndarray) -> None:
    for name, style in _LINES.items():
        axes.plot(x, design(name, angle).inversion(epsilon), **style)
    axes.set(ylabel="inversion", xlim=(x[0], x[-1]), ylim=(-0.02, 1.02))


def inversion_against_area() -> Figure:
    """Figure 3."""
    figure, panels = _panels([r"(a) $\pi$ gate, theory", r"(b) $\pi/2$ gate, theory"], 5.2)
    epsilon = np.linspace(0, 1.2, 481)
    for axes, angle in zip(panels, (math.pi, math.pi / 2), strict=True):
        _inversions(axes, angle, epsilon, epsilon)
        axes.axvline(1, color=palette.GUIDE, linewidth=0.6, linestyle=":")
        axes.set(xlabel=r"normalised pulse area $\epsilon$")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def inversion_against_position() -> Figure:
    """Figure 4."""
    title = r"$\pi$ gate, theory: beam of 44.2 µm 1/e² diameter at 45° to the trap axis"
    figure, (axes,) = _panels([title], 7.0)
    microns = np.linspace(-70, 70, 701)
    _inversions(axes, math.pi, microns, PAPER_BEAM.field(microns * 1e-6))
    axes.set(xlabel="ion position (µm)")
    axes.legend(frameon=False)
    return figure


FIGURES = construction, family, inversion_against_area, inversion_against_position
