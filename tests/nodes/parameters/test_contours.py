import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cents, run_nodes, vibrato, write_track

import pitchgraph


def from_track(folder, f0, node, result=None, hop=0.01):
    path = write_track(folder / "f0.txt", np.arange(len(f0)) * hop, f0)
    nodes = {"audio": None, "pitch": {"type": "track_in", "path": path, "hop": hop}, "node": {**node, "pitch": "pitch"}}
    return run_nodes(folder, nodes, result=result)


@st.composite
def contours(draw):
    """Smooth runs, jitter, leaps and pauses, up to the edges of the range."""
    random, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(2, 400))
    walk = np.cumsum(np.cumsum(random.normal(0, draw(st.sampled_from([0, 0.1, 3])), count)))
    walk += random.normal(0, draw(st.sampled_from([0, 2, 50])), count)
    walk += np.cumsum(random.normal(0, 900, count) * (random.random(count) < 0.02))
    voiced = np.cumsum(random.random(count) < draw(st.sampled_from([0, 0.03, 0.5]))) % 2 == 0
    return np.clip(300 * 2 ** (walk / 1200), 30, 4200).round(6) * voiced


@settings(max_examples=100)
@given(contours(), st.floats(0.01, 300), st.floats(0.1, 1.999), st.sampled_from([0, 0.05, 0.5, 10]))
def test_the_bound_is_never_exceeded(tmp_path_factory, f0, error, step, longest):
    folder = tmp_path_factory.mktemp("contour")
    node = {"type": "breakpoints", "error": error, "step": step * error, "longest": longest}
    decoded, corners = (from_track(folder, f0, node, port) for port in ("node", "node.breakpoints"))
    np.testing.assert_array_equal(decoded.voiced, f0 > 0)
    assert np.abs(cents(decoded.f0, f0)).max() <= error

    if not f0.any():
        assert not len(corners)
        return
    frames, levels = np.cumsum(corners.frames), np.cumsum(corners.steps)  # a decoder with the integers alone
    voiced = np.append(False, corners.frequency > 0)[np.searchsorted(frames, np.arange(len(f0)), "right")]
    rebuilt = 440 * 2 ** (np.interp(np.arange(len(f0)), frames, levels) * step * error / 1200) * voiced
    assert np.abs(cents(rebuilt, f0)).max() <= error


def test_a_straight_glide_needs_two_breakpoints(tmp_path):
    node = {"type": "breakpoints", "longest": 2}
    corners = from_track(tmp_path, 220 * 2 ** (np.arange(101) / 100), node, "node.breakpoints")
    np.testing.assert_allclose([corners.time, corners.frequency], [[0, 1], [220, 440]])


def test_a_step_that_cannot_keep_the_bound_is_refused(tmp_path):
    with pytest.raises(pitchgraph.GraphError, match="cannot keep an error of 5"):
        from_track(tmp_path, np.ones(3), {"type": "breakpoints", "error": 5, "step": 11})


@pytest.mark.parametrize("hop", [0.005, 0.01])
@pytest.mark.parametrize(
    ("seconds", "bend", "rate", "extent"),
    [(2, 0, 5, 150), (1, 120, 6.5, 50), (0.6, -60, 7, 30), (1, -200, 0, 0), (0.3, 100, 0, 0), (0.15, 50, 0, 0)],
)
def test_a_note_is_described(tmp_path, hop, seconds, bend, rate, extent):
    time = np.arange(round(seconds / hop) + 1) * hop
    f0 = vibrato(time, 300, extent, rate) * 2 ** (bend / 1200 * (time / seconds - 0.5))
    note = from_track(tmp_path, np.pad(f0, 20), {"type": "note_shapes"}, hop=hop)
    assert note.time == pytest.approx([20 * hop])
    assert note.duration == pytest.approx([seconds + hop])
    assert abs(cents(note.frequency[0], 300)) < 3
    assert note.bend == pytest.approx([bend], abs=6)
    assert note.vibrato_rate == pytest.approx([rate], abs=0.1)
    assert note.vibrato_extent == pytest.approx([extent], rel=0.05)


def test_legato_notes_are_told_apart_and_jitter_is_no_vibrato(tmp_path):
    time = np.arange(300) / 100
    f0 = vibrato(time, np.repeat([220, 233.1, 261.6], 100), np.repeat([40, 40, 0], 100))
    f0 *= 2 ** (np.random.default_rng(0).normal(0, 4, 300) / 1200)
    notes = from_track(tmp_path, f0, {"type": "note_shapes"})
    assert notes.time == pytest.approx([0, 1, 2], abs=0.05)
    assert notes.frequency == pytest.approx([220, 233.1, 261.6], rel=0.004)
    assert notes.vibrato_rate == pytest.approx([6, 6, 0], abs=0.1)
