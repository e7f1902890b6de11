"""The gate fragment under ndscan itself, on the bench."""

import math

import numpy as np
import pytest
from crates import real_crate
from qutip_gates import infidelity, propagator

from taskseq_core import InputError, design
from taskseq_core.bench import Truth
from taskseq_core.inputs.modules import load_module
from taskseq_core.runner.compile import compile_kernels, compiling_session
from taskseq_core.runner.shipped import LAB
from taskseq_core.testing import Bench

pytestmark = pytest.mark.artiq
ndscan = pytest.importorskip("ndscan.experiment")
GATE = "taskseq_core.lab.fragment.GateFragment"


def scan(bench, name, values, shots=1, **fixed):
    """Scan one of the gate's parameters, with the arguments that the dashboard would give."""
    example = load_module(LAB / "examples" / "ndscan_gate.py")
    fixed = {f"{GATE}.{key}": value for key, value in fixed.items()}
    fixed[f"{example.__name__}.GateFlop.shots"] = shots
    axis = {"values": list(values), "randomise_order": False}
    params = {
        "overrides": {fqn: [{"path": "*", "value": value}] for fqn, value in fixed.items()},
        "scan": {
            "axes": [{"fqn": f"{GATE}.{name}", "path": "*", "type": "list", "range": axis}],
            "num_repeats": 1,
            "no_axes_mode": "single",
            "randomise_order_globally": False,
        },
    }
    bench.run(example.GateFlopScan, ndscan_params=params)


def test_an_angle_scan_in_one_kernel_gives_the_sine_squared():
    angles = np.linspace(0, math.tau, 9)
    bench = Bench(truth=Truth(lamb_dicke=0.0), record=False)
    scan(bench, "angle", angles.tolist(), shots=100)
    (found,) = (v for k, v in bench.datasets.items() if k.endswith("points.channel_inversion"))
    assert found == pytest.approx(np.sin(angles / 2) ** 2, abs=0.15)
    assert bench.core.kernels_run == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [("phase", [0.0, 1.0, -2.5]), ("epsilon", [1.0, 0.6])],
)
def test_each_parameter_reaches_the_ion(bench, name, values):
    scan(bench, name, values, angle=2.0, family="nb1")
    for value, received in zip(values, bench.gates(0.5), strict=True):
        given = {"phase": 0.0, "epsilon": 1.0, name: value}
        gate = design("nb1", angle=2.0, phase=given["phase"])
        assert infidelity(received, propagator(gate.scaled(0.5 * given["epsilon"]))) < 1e-5


def test_a_family_that_does_not_exist_is_refused_before_any_light(bench):
    with pytest.raises(InputError, match="task9"):
        scan(bench, "angle", [1.0], family="task9")
    assert bench.light == []


def test_two_gates_share_the_frames_and_compile():
    from artiq.experiment import kernel

    from taskseq_core.lab.fragment import GateFragment

    class Ramsey(ndscan.ExpFragment):
        def build_fragment(self):
            self.setattr_device("core")
            self.setattr_fragment("first", GateFragment)
            self.setattr_fragment("second", GateFragment)

        @kernel
        def run_once(self):
            self.device_setup()
            self.first.play()
            self.second.play()
            self.device_cleanup()

    session = compiling_session(real_crate())
    fragment = session.prepare(ndscan.make_fragment_scan_exp(Ramsey), {}).fragment
    fragment.host_setup()
    assert fragment.first.player is fragment.second.player
    assert dict(compile_kernels(session, [fragment.run_once]))
    fragment.host_cleanup()
