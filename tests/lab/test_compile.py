"""ARTIQ's compiler must accept every kernel, for a Kasli."""

import pytest
from crates import VARIANTS, real_crate
from lab.chains import moved_chain_with_a_controller

from taskseq_core.errors import InputError
from taskseq_core.lab.kernels.shots import ShotRunner
from taskseq_core.runner.compile import compile_kernels, compiling_session
from taskseq_core.runner.session import load_experiment
from taskseq_core.runner.shipped import LAB, LABS, example_lab

pytestmark = pytest.mark.artiq
RF = {"frequency": 80e6, "amplitude": 0.1, "attenuation": 20.0, "aom_order": 1}


def compiled(db, experiment, kernels=lambda prepared: prepared.kernels()[:1]):
    """A scan's first kernel calls its second, so compiling that one alone covers both."""
    session = compiling_session(db)
    sizes = dict(compile_kernels(session, kernels(session.prepare(experiment, {}))))
    assert min(sizes.values()) > 1000
    return set(sizes)


@pytest.mark.parametrize("file", sorted(path.name for path in (LAB / "repository").glob("*.py")))
def test_every_experiment_has_the_same_two_kernels(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = compiling_session(real_crate())
    prepared = session.prepare(load_experiment(LAB / "repository" / file), {})
    assert [kernel.__func__ for kernel in prepared.kernels()] == [ShotRunner.run, ShotRunner.park]


@pytest.mark.parametrize("lab", LABS)
def test_each_example_lab(lab, capfd):
    assert compiled(example_lab(lab).device_db, load_experiment("InversionScan"))
    assert "warning" not in capfd.readouterr().err


def test_an_older_crate_on_a_kasli_1():
    db = real_crate()
    for variant in ("EEPROM", "revision 8", "no EdgeCounter", "beams on Urukul"):
        db = VARIANTS[variant](db)
    db["core"]["arguments"]["target"] = "rv32ima"
    names = compiled(db, load_experiment("PositionScan"), lambda prepared: prepared.kernels())
    assert names == {"ShotRunner.run", "ShotRunner.park"}


def test_a_beam_that_is_only_switched_may_be_on_a_board_of_the_other_revision(caplog):
    db = VARIANTS["revision 9"](example_lab("tones").device_db)
    db["urukul1_cpld"]["arguments"]["proto_rev"] = 8
    with pytest.raises(InputError, match=r"'urukul1_ch0' is on an Urukul of another CPLD revision"):
        compiled(db, load_experiment("InversionScan"))
    db["taskseq"]["beams"]["866"] = "urukul1_ch0"
    assert compiled(db, load_experiment("InversionScan"))
    assert "do not hold it by cfg_sw" in caplog.text


def test_a_moved_chain_and_a_cameras_controller_on_a_kasli_soc():
    db = VARIANTS["no SYNC"](moved_chain_with_a_controller())
    db["core"]["arguments"]["target"] = "cortexa9"
    assert compiled(db, load_experiment("InversionScan"))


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
