from math import exp, pi, sqrt

import numpy as np
import pytest
import qutip
from sequences import oracle

from taskseq_core import InputError, design
from taskseq_core.sequences import Beam, Register


def test_the_register_follows_the_papers_hamiltonian():
    register, sequence = Register([0.3, 1.0, 0.1]), design("task1-tmin", 1.0, 0.4)
    expected = qutip.qeye([2] * 3)
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        drive = oracle.X * np.cos(phase) + oracle.Y * np.sin(phase)
        hamiltonian = sum(
            epsilon * qutip.expand_operator(drive, [2] * 3, ion)
            for ion, epsilon in enumerate(register.crosstalk)
        )
        expected = (-0.5j * area * hamiltonian).expm(dtype="dense") * expected
    state = qutip.rand_ket(8, seed=1).full().ravel()
    assert register.addressed == 1
    assert register.propagator(sequence) == pytest.approx(expected.full(), abs=1e-12)
    assert register.evolve(sequence, state) == pytest.approx(expected.full() @ state, abs=1e-12)
    neighbours = np.kron(oracle.propagator(sequence, 0.3), oracle.propagator(sequence, 0.1))
    assert register.infidelity(sequence) == pytest.approx(1 - abs(np.trace(neighbours)) / 4)


def test_crosstalk_is_the_field_and_a_slanted_beam_is_wider():
    beam = Beam(waist=20e-6, centre=5e-6, angle=pi / 4)
    positions = 5e-6 + sqrt(2) * 20e-6 * np.array([-1, 0, 2])
    register = Register.in_beam(positions, beam)
    assert register.crosstalk == pytest.approx([exp(-1), 1, exp(-4)])
    assert register.inversion(design("simple", pi))[0] == pytest.approx(np.sin(pi / 2 / np.e) ** 2)
    assert Register.in_beam(positions, beam, 0).crosstalk == pytest.approx([1, exp(1), exp(-3)])


def test_a_long_chain_needs_no_large_matrix():
    register = Register.in_beam(np.arange(1000) * 5e-6, Beam("4um", "1mm"))
    assert register.propagators(design("sk1", pi)).shape == (1000, 2, 2)
    assert register.addressed == 200
    with pytest.raises(InputError, match="limited to 12 ions"):
        register.propagator(design("sk1", pi))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Beam(0), "waist must be positive"),
        (lambda: Register([]), "at least one ion"),
        (lambda: Register([0.1, 0.2]), "list the addressed ion too"),
        (lambda: Register([1, 0.2], 2), "one of 0 to 1"),
        (lambda: Register.in_beam([5, 10], Beam(20e-6)), "positions are in metres"),
        (lambda: Register([1, 0.2]).evolve(design("sk1", 1), [1, 0]), "needs 4 amplitudes"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
