from math import pi

import numpy as np
import pytest
from sequences import oracle

from taskseq_core import Sequence, design
from taskseq_core.sequences import error_budget
from taskseq_core.sequences.budget import GAP_TIME
from taskseq_core.timing import ChannelSettings, compile_program


@pytest.mark.parametrize("seed", range(6))
def test_the_total_and_the_z_phases_are_qutips(seed):
    random = np.random.default_rng(seed)
    angle, phase = random.uniform(0.3, pi), random.uniform(-pi, pi)
    sequence = design(("simple", "sk1", "nb1")[seed % 3], angle, phase)
    crosstalk, detunings = random.uniform(0, 0.2, 2), random.uniform(-0.1, 0.1, 2)
    z_phases = sequence.z_phase(crosstalk, detunings).tolist()
    for epsilon, d, z in zip(crosstalk, detunings, z_phases, strict=True):
        idle = oracle.rotation(d * sequence.area + z, (0, 0, 1))
        left = idle.conj().T @ oracle.propagator(sequence, epsilon, d)
        assert abs(oracle.generator(left)[2]) < 1e-12
    budget = error_budget(
        sequence,
        angle,
        phase=phase,
        pi_time=5e-6,
        crosstalk=crosstalk,
        neighbour_detuning=[f"{d * 1e5}Hz" for d in detunings],
        crosstalk_error=0.05,
        amplitude_noise=0.01,
        coherence_time=0.5,
        free_z=seed > 2,
    )
    wanted = oracle.rotation(angle, oracle.in_plane(phase))
    neighbours = list(zip(crosstalk, detunings, strict=True))
    expected = oracle.total_error(
        sequence, wanted, neighbours, 0.01, 0.05, 1e-5, z_phases * (seed > 2)
    )
    assert budget.total == pytest.approx(expected, rel=2e-3)


def test_a_detuned_neighbour_spoils_a_first_order_gate():
    def error(detuning):
        lab = {"crosstalk": 0.05, "crosstalk_error": 0, "neighbour_detuning": detuning}
        return error_budget(design("task1-tmin", pi / 2), **lab).total

    assert error(0) == pytest.approx(2.7e-6, rel=0.02)
    assert max(error("3%"), error("-3%")) == pytest.approx(3.4e-5, rel=0.02)


def test_dark_gaps_cost_time_and_turn_a_detuned_neighbour():
    sequence, pi_time = design("task1-tmin", pi), 1e-6
    dark = compile_program(sequence, ChannelSettings(pi_time=pi_time)).dark_time
    lab = {"crosstalk": 0.05, "crosstalk_error": 0, "neighbour_detuning": "3%"}
    budget = error_budget(sequence, pi_time=pi_time, coherence_time=1, **lab)
    assert budget.dephasing == pytest.approx(2 * (3e-6 + dark) / 4, rel=0.05)

    gap = pi * GAP_TIME / pi_time
    early, late = (Sequence(sequence.areas[k], sequence.phases[k]) for k in (slice(2), slice(2, 3)))
    made = oracle.rotation(0.03 * gap, (0, 0, 1)) @ oracle.propagator(early, 0.05, 0.03)
    made = oracle.propagator(late, 0.05, 0.03) @ made
    idle = oracle.rotation(0.03 * (sequence.area + gap), (0, 0, 1))
    assert budget.neighbours[0] == pytest.approx(oracle.infidelity(made, idle))
