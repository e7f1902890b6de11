import json
import math

import pytest
from scans.chain.model_chain import ModelChain

from taskseq_core.errors import InputError
from taskseq_core.plots.chain import CROSSTALK, GATES, chain_datasets, chain_figure, chain_model
from taskseq_core.plots.images import render
from taskseq_core.scans import Benchmark, Crosstalk, Rabi, lay_out

TWO = ModelChain(((1.0, 0.06), (0.0, 1.0)), (0.0, 500.0))


@pytest.fixture(scope="module")
def results():
    benchmark = Benchmark("sk1", gates=40, trains=20)
    return [TWO.run(Crosstalk(), TWO.known(False)), TWO.run(benchmark, TWO.known(False))]


def test_the_picture_shows_what_was_measured(results):
    model = chain_model(chain_datasets(results))
    matrix, gate, flips, _, total = model.panels
    assert model.title.endswith("(simulated)") and list(model.rows.values()) == ["ion 0", "ion 1"]
    assert [text.text[:3] for text in matrix.texts] == ["6.0", "<0."]
    assert sum(box.width for box in gate.boxes) == pytest.approx(25)
    estimates = results[1].fit.estimates
    before, after = flips.marks
    assert before.x == pytest.approx(math.log10(estimates["flips[simple]"].value))
    assert after.limit and after.x < before.low
    assert flips.texts[0].text.removesuffix(" less") in results[1].fit.message
    assert total.x_range[0] < min(mark.low for mark in total.marks)
    assert render(chain_figure(results), "png").startswith(b"\x89PNG")


def test_either_experiment_alone_gives_a_picture_and_others_none(results):
    assert [len(chain_model(chain_datasets([r])).panels) for r in results] == [1, 4]
    assert chain_figure([lay_out(Rabi(), TWO.rough()).new_result("model.Core")]) is None


def test_the_picture_says_when_the_plain_pulse_won_or_a_fit_was_poor(results):
    summary = json.loads(chain_datasets(results)[GATES[0]]) | {"plain_wins": True, "ok": False}
    note = chain_model({GATES[1]: json.dumps(summary)}).note
    assert "Ion 1's fit was poor" in note and "the plain pulse was better" in note


@pytest.mark.parametrize("text", [3, "{", "[1]", '{"ions": 2}', '{"ions": 1e9}'])
def test_damaged_datasets_are_named(text):
    with pytest.raises(InputError, match="summary_"):
        chain_model({CROSSTALK: text})
