"""Propagators from QuTiP, which shares no code with taskseq."""

import numpy as np
import qutip

X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
PAULI = np.array([X.full(), Y.full(), Z.full()])


def propagator(sequence, epsilon=1.0, detuning=0.0):
    total = qutip.qeye(2)
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        hamiltonian = (epsilon * (X * np.cos(phase) + Y * np.sin(phase)) + detuning * Z) / 2
        total = (-1j * area * hamiltonian).expm(dtype="dense") * total
    return total.full()


def rotation(angle, axis=(1, 0, 0)):
    x, y, z = np.array(axis) / np.linalg.norm(axis)
    return (-0.5j * angle * (x * X + y * Y + z * Z)).expm(dtype="dense").full()


def in_plane(phase):
    return np.cos(phase), np.sin(phase), 0


def generator(matrix):
    """The g of a matrix that is, or is proportional to, 1 - i g.sigma / 2."""
    return (1j * np.einsum("kij,ji->k", PAULI, matrix)).real


def distance(made, wanted=((1, 0), (0, 1))):
    """The angle, when small, of the rotation between two gates."""
    return np.linalg.norm(generator(np.conj(wanted).T @ made))


def infidelity(made, wanted=((1, 0), (0, 1))):
    return 1 - abs(np.trace(np.conj(wanted).T @ made)) / 2


def taylor(function, count, radius):
    """The first Taylor coefficients of an entire function, from its values on a complex circle."""
    points = radius * np.exp(2j * np.pi * np.arange(32) / 32)
    terms = np.fft.fft([function(point) for point in points], axis=0) / 32
    return [terms[power] / radius**power for power in range(count)]


def neighbour_terms(sequence, count):
    """The sizes of the terms in epsilon, epsilon^2, ... of a neighbour's propagator."""
    terms = taylor(lambda epsilon: propagator(sequence, epsilon), count + 1, 6 / sequence.area)
    return [np.linalg.norm(term) for term in terms[1:]]


def addressed_error(sequence, kind):
    """The first-order error, in the toggling frame, from an amplitude error or a detuning."""

    def made(error):
        return propagator(sequence, *((1 + error, 0) if kind == "amplitude" else (1, error)))

    ideal, slope = taylor(made, 2, 4 / sequence.area)
    return generator(ideal.conj().T @ slope)


def total_error(sequence, wanted, neighbours=(), noise=0.0, doubt=0.0, dephasing=0.0, z_phases=()):
    """The total error, with each mean taken on an even grid. `neighbours` are (epsilon, d).

    `dephasing` is the pi time over T2. The two Gaussian factors are taken as one.
    """

    def mean(infidelity_at, spread):
        steps = np.arange(-5.0, 6.0) if spread else np.zeros(1)
        values = [infidelity_at(1 + spread * step) for step in steps]
        return np.average(values, weights=np.exp(-(steps**2) / 2))

    def disturbance(epsilon, d, z):
        idle = rotation(d * sequence.area + z, (0, 0, 1))
        spread = np.hypot(noise, doubt)
        return mean(lambda f: infidelity(propagator(sequence, f * epsilon, d), idle), spread)

    total = mean(lambda factor: infidelity(propagator(sequence, factor), wanted), noise)
    for (epsilon, d), z in zip(neighbours, z_phases or [0] * len(neighbours), strict=True):
        total += disturbance(epsilon, d, z)
    return total + (1 + len(neighbours)) * sequence.area / np.pi * dephasing / 4
