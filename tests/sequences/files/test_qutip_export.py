import pickle
import sys
from math import pi

import numpy as np
import pytest

from taskseq_core.errors import InputError
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.qutip_export import to_qutip

GATE = Sequence([0.3, 2 * pi, 1.1, 0.05, 4.0], [0.2, 2.0, -1.0, 3.0, 5.0])


@pytest.fixture
def qutip():
    return pytest.importorskip("qutip")


@pytest.mark.parametrize(
    ("pi_time", "epsilon", "detuning"), [(pi, 1, 0), (5e-6, 0.2, 0), (2e-9, 0.7, -0.3)]
)
def test_qutip_evolves_it_to_our_propagator(qutip, pi_time, epsilon, detuning):
    hamiltonian, times = to_qutip(GATE, pi_time, epsilon=epsilon, detuning=detuning)
    assert times[-1] == pytest.approx(GATE.area / pi * pi_time, rel=1e-14, abs=0)
    options = {"max_step": np.diff(times).min() / 2, "atol": 1e-12, "rtol": 1e-10, "nsteps": 10**5}
    gate = qutip.sesolve(hamiltonian, qutip.qeye(2), times, options=options).final_state
    np.testing.assert_allclose(gate.full(), GATE.propagator(epsilon, detuning), atol=1e-6)


def test_the_drive_is_off_outside_the_sequence_and_survives_pickling(qutip):
    hamiltonian, times = to_qutip(Sequence([pi], [pi / 2]))
    hamiltonian = pickle.loads(pickle.dumps(hamiltonian))
    assert times.tolist() == [0, pi]
    assert hamiltonian(1.0) == qutip.sigmay() / 2
    assert hamiltonian(-0.1).norm() == hamiltonian(4.0).norm() == 0
    assert to_qutip(Sequence([], []))[0](0.0).norm() == 0


@pytest.mark.usefixtures("qutip")
def test_a_zero_pi_time_is_refused():
    with pytest.raises(InputError, match="pi time must be positive"):
        to_qutip(GATE, 0)


def test_without_qutip_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(ImportError, match="pip install qutip"):
        to_qutip(GATE)
