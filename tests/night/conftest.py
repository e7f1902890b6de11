import pytest

from taskseq_core.lab.night_experiment import NightExperiment
from taskseq_core.testing import Bench


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def new_bench():
    """new_bench(**options) is another bench, as after a restart: it remembers nothing."""
    benches = []

    def make(**options):
        benches.append(Bench(record=False, **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.close()


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than a small night does."""
    monkeypatch.setattr(NightExperiment, "analyze", lambda self: None)
