"""The bench as a core device: the kernel language, its memory, and turning a lab virtual."""

import copy
import gc
import math
import weakref

import numpy as np
import pytest
from artiq.experiment import delay, delay_mu, host_only, now_mu, parallel, sequential, us
from crates import real_crate, run_kernel, unrelated_devices
from vcd.reader import TokenKind, tokenize

from taskseq_core import InputError
from taskseq_core.bench import BenchError, Truth, crate, make_virtual
from taskseq_core.testing import Bench


def test_parallel_blocks_are_timed_statement_by_statement(bench):
    def nested(self):
        start = now_mu()
        with parallel:
            self.ttl4.pulse_mu(3000)
            with sequential:
                delay_mu(1000)
                self.ttl5.pulse_mu(4000)
            self.ttl6.pulse_mu(2000)
        return start, now_mu()

    start, end = run_kernel(bench, nested)
    assert end - start == 5000
    assert [event.time_mu - start for event in bench.events] == [0, 3000, 1000, 5000, 0, 2000]


def test_int32_wraps_as_on_the_core(bench):
    def wrap(self):
        return np.int32(0xFFFFFFFF)

    assert run_kernel(bench, wrap) == -1


def test_integers_divide_towards_zero_as_on_the_core(bench):
    def divide(self):
        return -7 // 2, 7 // -2, -7 // -2, -7.0 // 2.0

    assert run_kernel(bench, divide) == (-3, -3, 3, -4.0)


def test_a_kernel_cannot_call_what_is_host_only(bench):
    @host_only
    def forbidden():
        pass

    def trespass(self):
        forbidden()

    with pytest.raises(BenchError, match="forbidden is host-only"):
        run_kernel(bench, trespass)


def test_a_traceback_points_at_the_kernels_own_line(bench):
    def faulty(self):
        delay(1 * us)
        raise ValueError("here")

    with pytest.raises(ValueError, match="here") as caught:
        run_kernel(bench, faulty)
    assert caught.traceback[-1].name == "faulty"
    assert 'raise ValueError("here")' in str(caught.traceback[-1].statement)


@pytest.mark.parametrize("pmt", ["ttl0", "ttl0_counter"])
def test_replaying_a_trace_from_memory_changes_nothing(monkeypatch, pmt):
    def scan():
        # With no noise to draw ahead, the same random numbers go to the same photons.
        bench = Bench(real_crate() | {"pmt": pmt}, truth=Truth().without_noise())
        result = bench.run("InversionScan", sequences="sk1", epsilon=[0.1, 0.8], shots=20).result
        return result.counts.tolist(), bench.light, bench.events

    replayed = scan()
    monkeypatch.setattr(crate, "_MAX_OUTCOMES", 0)
    monkeypatch.setattr("taskseq_core.bench.core.rtio.hold_mu", lambda *trace: None)
    assert scan() == replayed


def test_the_seed_decides_the_counts():
    def counts(seed):
        result = Bench(seed=seed).run("InversionScan", sequences="simple", epsilon=[0.5]).result
        return result.counts.tolist()

    assert counts(1) == counts(1) != counts(2)


def test_bright_counts_are_poissonian(bench):
    counts = bench.run("InversionScan", sequences="simple", epsilon=[0], shots=2000).result.counts
    assert counts.mean() == pytest.approx(31, abs=0.5)
    assert counts.var() == pytest.approx(31, abs=4)


def test_a_state_file_carries_registers_and_the_clock_to_another_bench(tmp_path):
    def program(self):
        self.dds.set_att(6.0)
        self.dds.set(200e6, 0.25, 0.5)
        self.core.wait_until_mu(now_mu() + 60_000_000_000)

    def pulse(self):
        self.dds.sw.pulse(1 * us)

    first, second = (Bench(state_file=tmp_path / "state.json") for _ in range(2))
    run_kernel(first, program)
    run_kernel(second, pulse)
    assert second.light[0].phase == pytest.approx(math.pi / 2)
    assert second.time > 60
    assert second.core.lab_time() == pytest.approx(first.core.lab_time(), abs=0.1)


def test_a_foreign_state_file_is_refused_and_kept(tmp_path):
    path = tmp_path / "state.json"
    path.write_text("[1, 2]", encoding="utf-8")
    with pytest.raises(BenchError, match="not a bench state"):
        Bench(state_file=path).core.lab_time()
    assert path.read_text(encoding="utf-8") == "[1, 2]"


def test_a_damaged_state_file_is_refused(tmp_path):
    path = tmp_path / "state.json"
    Bench(state_file=path).core.idle(1.0)
    path.write_text(path.read_text("utf-8").replace('"active": [2, ', '"active": ['), "utf-8")
    with pytest.raises(BenchError, match="not a bench state"):
        Bench(state_file=path).core.lab_time()


def test_make_virtual_leaves_the_original_alone_and_nothing_to_connect_to():
    real = unrelated_devices(real_crate())
    before = copy.deepcopy(real)
    virtual = make_virtual(real)
    assert real == before
    assert "127.0.0.1" not in repr(virtual)

    def ask(self):
        self.wavemeter.get_frequency()

    with pytest.raises(BenchError, match="controller 'wavemeter'"):
        run_kernel(Bench(real), ask)


@pytest.mark.parametrize("value", [{"pi_time": 0}, {"linewidth": math.nan}, {"aom_order": 3}])
def test_an_impossible_truth_is_refused(value):
    with pytest.raises(InputError, match=next(iter(value))):
        Truth(**value)


def test_the_vcd_has_each_edge_at_its_time(bench, tmp_path):
    bench.run("InversionScan", sequences="sk1", epsilon=[1], shots=2)
    bench.write_vcd(tmp_path / "shots.vcd")
    edges, time, code = [], 0, None
    with (tmp_path / "shots.vcd").open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR and token.var.reference == "ttl_urukul0_sw0":
                code = token.var.id_code
            elif token.kind is TokenKind.CHANGE_TIME:
                time = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR and token.scalar_change == (code, "1"):
                edges.append(time)
    opened = [e.time_mu for e in bench.events if e.device == "ttl_urukul0_sw0" and e.data]
    assert edges == opened
    assert len(edges) == 4


@pytest.mark.artiq
def test_the_stand_in_offers_no_name_that_artiq_lacks():
    import artiq.experiment

    from taskseq_core.bench.standin import arguments, environment, language

    offered = {n for part in (arguments, environment, language) for n in part.__all__}
    assert offered <= set(artiq.experiment.__all__)
    assert not hasattr(artiq, "is_stand_in")


def test_a_labs_own_tests_get_the_fixture(pytester):
    pytester.makeconftest('pytest_plugins = ["taskseq_core.testing"]')
    pytester.makepyfile(
        """
        import pytest
        from artiq.experiment import EnvExperiment, kernel, us

        from taskseq_core.bench import Truth

        class Pulse(EnvExperiment):
            def build(self):
                self.setattr_device("core")
                self.dds = self.get_device("addressing_dds")

            @kernel
            def run(self):
                self.core.reset()
                self.dds.set_att(6.0)
                self.dds.set(200e6, amplitude=0.5)
                delay(1 * us)
                self.dds.sw.pulse(5 * us)

        @pytest.fixture
        def bench_truth():
            return Truth(pi_time=10e-6, rise_time=0)

        def test_half_inverted(bench):
            bench.run(Pulse)
            assert abs(bench.gates()[0][1, 0]) ** 2 == pytest.approx(0.5)
        """
    )
    pytester.runpytest_subprocess("-p", "no:hypothesispytest").assert_outcomes(passed=1)


def test_the_core_keeps_no_host_object_that_a_finished_kernel_called(bench):
    class Data:
        def keep(self):
            pass

    held = [Data()]
    data = weakref.ref(held[0])

    def call(self):
        held[0].keep()

    run_kernel(bench, call)
    held.clear()
    gc.collect()
    assert bench.core.kernels_run == 1 and data() is None
