"""ARTIQ's compiler must accept every kernel, for a Kasli."""

import pytest
from crates import VARIANTS, real_crate

from taskseq_core.runner.compile import compile_kernels, compiling_session
from taskseq_core.runner.session import load_experiment
from taskseq_core.runner.shipped import LAB

pytestmark = pytest.mark.artiq
RF = {"frequency": 80e6, "amplitude": 0.1, "attenuation": 20.0, "aom_order": 1}


def compiled(db, experiment, kernels=lambda prepared: prepared.kernels()):
    session = compiling_session(db)
    sizes = dict(compile_kernels(session, kernels(session.prepare(experiment, {}))))
    assert min(sizes.values()) > 1000
    return set(sizes)


@pytest.mark.parametrize("file", sorted(path.name for path in (LAB / "repository").glob("*.py")))
def test_each_experiment(file, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    names = compiled(real_crate(), load_experiment(LAB / "repository" / file))
    assert names == {"ShotRunner.run", "ShotRunner.park"}
    assert "warning" not in capfd.readouterr().err


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_kind_of_crate(variant):
    assert compiled(VARIANTS[variant](real_crate()), load_experiment("InversionScan"))


@pytest.mark.parametrize("target", ["rv32ima", "cortexa9"])
def test_kasli_1_and_kasli_soc(target):
    db = real_crate()
    db["core"]["arguments"]["target"] = target
    assert compiled(db, load_experiment("PositionScan"))


def test_the_examples():
    own = load_experiment(LAB / "examples" / "own_experiment.py")
    assert compiled(real_crate(), own, lambda prepared: [prepared.run]) == {"OwnExperiment.run"}
    idle = load_experiment(LAB / "examples" / "idle_kernel.py")
    assert compiled(real_crate(), idle, lambda prepared: [prepared.run]) == {"Idle.run"}
    db = real_crate()
    db["taskseq"]["cycle"] = f"{LAB / 'examples' / 'own_cycle.py'}:PulsedPumping"
    assert compiled(db, load_experiment("InversionScan"))


def test_the_players_other_kernels():
    from artiq.experiment import EnvExperiment, kernel

    from taskseq_core import design
    from taskseq_core.lab import GatePlayer

    class TwoChannels(EnvExperiment):
        def build(self):
            self.setattr_device("core")
            self.first, self.second = GatePlayer(self), GatePlayer(self, "urukul0_ch1", **RF)

        def prepare(self):
            self.gate = self.first.add(design("sk1", angle=1.0))
            self.second.prepare()

        @kernel
        def run(self):
            self.second.init()
            self.first.rotate_z(0.5)
            self.first.play(self.gate)
            self.first.reset_frame()

    assert compiled(real_crate(), TwoChannels, lambda prepared: [prepared.run])
