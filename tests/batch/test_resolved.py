"""The graph that a batch writes down runs as the batch did."""

import numpy as np
import pytest
from support import RATE, steady

import pitchgraph
from pitchgraph.batch.plans import resolved
from pitchgraph.engine.loading import load_plan


@pytest.mark.parametrize("settings", [{}, {"notes.loud_db": -12}, {"tempo": 96, "grid": "1/8", "key": "Bb"}], ids=str)
@pytest.mark.parametrize("graph", ["transcribe", "live-notes"])
def test_a_setting_that_is_left_unset_stays_so(tmp_path, graph, settings):
    settings = settings if graph == "transcribe" else {key: settings[key] for key in settings if "." in key}
    loud = np.r_[3 * steady(220, 0.5), np.zeros(RATE // 5), 1.5 * steady(330, 0.5)]
    for name in ("first", "second"):
        plan = load_plan(graph, settings, [tmp_path / "a.mid"]) if name == "first" else load_plan(tmp_path / "a.yaml")
        (tmp_path / "a.yaml").write_text(resolved(plan), encoding="utf-8")
        pitchgraph.Graph(plan).run(loud, RATE)
        (tmp_path / "a.mid").rename(tmp_path / name)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
