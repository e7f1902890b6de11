"""Gates by QuTiP, as an oracle that shares no code with taskseq."""

import numpy as np
import qutip


def propagator(sequence, epsilon=1.0):
    total = qutip.qeye(2)
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        axis = np.cos(phase) * qutip.sigmax() + np.sin(phase) * qutip.sigmay()
        total = (-0.5j * epsilon * area * axis).expm() * total
    return total.full()


def rotation_z(angle):
    return (-0.5j * angle * qutip.sigmaz()).expm().full()


def infidelity(gate, target):
    return 1 - abs(np.trace(target.conj().T @ gate)) / 2
