"""Lost audio: the queue, the sample clock, and the times of what comes after."""

import numpy as np
import pytest
import soundfile
from live_support import Synth
from support import RATE, cents, clock, harmonic, write_graph

from pitchgraph.engine.loading import load_plan
from pitchgraph.live.capture import LONGEST_WAIT, Block, BlockQueue, SampleClock
from pitchgraph.live.resuming import ResumingRun
from pitchgraph.nodes.estimators.causal import Causal

SIZE = 256
GLIDE = harmonic(150 * 2 ** (clock(4) / 2))[:, None].astype(np.float32)


def test_the_queue_keeps_only_the_newest_audio_and_shows_the_gaps():
    queue = BlockQueue(RATE)
    for number in [*range(1000), 1001]:
        queue.put(Block(np.arange(number * SIZE, (number + 1) * SIZE)[:, None], number * SIZE, number))
    first, second = queue.take(0)
    assert LONGEST_WAIT * RATE - SIZE <= len(first.samples) + len(second.samples) <= LONGEST_WAIT * RATE
    np.testing.assert_array_equal(first.samples[:, 0], np.arange(first.position, 1000 * SIZE))
    assert second.position == 1001 * SIZE
    assert queue.take(0) == []


def errors_of_clock(numbers, flagged=(), speed=1.0, delays=0.0):
    """Seconds by which each block is misplaced, when a device delivers those with these numbers."""
    sample_clock = SampleClock(48000)
    due = 77 + (np.array(numbers) + 1) * SIZE / 48000 / speed
    heard = np.maximum.accumulate(due + delays + np.random.default_rng(0).exponential(0.0005, len(due)))
    places = [sample_clock.place(SIZE, at, number in flagged) for number, at in zip(numbers, heard, strict=True)]
    return (np.array(places) - np.array(numbers) * SIZE) / 48000


@pytest.mark.parametrize("speed", [0.9998, 1, 1.0002])
def test_drift_and_late_callbacks_are_no_loss(speed):
    numbers = np.arange(60_000)
    assert not errors_of_clock(numbers.tolist(), speed=speed, delays=0.1 * (numbers % 5000 == 300)).any()


def test_a_reported_loss_is_made_good_at_once():
    numbers = [number for number in range(30_000) if number % 300 < 290]
    errors = errors_of_clock(numbers, flagged=set(range(0, 30_000, 300)))
    assert np.abs(np.diff(errors)).max() < 0.004
    assert abs(errors[-1]) < 0.015, "of five seconds in a hundred losses"


def test_an_unreported_loss_is_found():
    errors = errors_of_clock([*range(500), *range(600, 1000)])
    assert np.abs(errors[600:]).max() < 0.002


def run_with_gaps(plan, kept):
    run, position = ResumingRun(plan, RATE, "device"), 0
    run.start()
    for start, stop in kept:
        if start > position:
            run.skip(start - position, 1)
        for block in np.array_split(GLIDE[start:stop], 7):
            run.push(block)
        position = stop
    run.flush()
    run.close(keep=True)
    return run


@pytest.mark.parametrize(("graph", "hop"), [("live", 0.002), ("yin", 0.0073), ("yin-refined", 0.01)])
def test_frames_keep_their_times_across_gaps(tmp_path, graph, hop):
    plan = load_plan(graph, {"hop": hop}, [tmp_path / "f0.csv", tmp_path / "f0.mid"])
    run_with_gaps(plan, [(0, 10_007), (10_300, 20_011), (31_013, 40_001), (41_999, 64_000)])
    time, f0, _ = np.loadtxt(tmp_path / "f0.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(time, np.arange(int(4 / hop) + 1) * hop, atol=1e-9)
    assert not f0[(time > 1.3) & (time < 1.9)].any()
    clear = (np.abs(time[:, None] - [0.3, 0.95, 2.2, 3, 3.7]) < 0.15).any(axis=1)
    assert np.abs(cents(f0, 150 * 2 ** (time / 2)))[clear].max() < 2
    synth = Synth.from_file(tmp_path / "f0.mid")
    assert np.isnan(synth.pitch(1.6))
    synth.assert_at_rest()


def test_a_long_gap_costs_the_graph_nothing(tmp_path, monkeypatch):
    seen, process = [], Causal.process

    def counting(self):
        seen.append(self._audio.end - self._audio.position)
        return process(self)

    monkeypatch.setattr(Causal, "process", counting)
    run_with_gaps(load_plan("live", {}, [tmp_path / "f0.csv"]), [(0, 4000), (60_000, 64_000)])
    assert sum(seen) < 8100


def test_audio_keeps_its_place(tmp_path):
    run_with_gaps(load_plan(write_graph(tmp_path, {}), {}, [tmp_path / "out.wav"]), [(0, 4001), (9003, 12_000)])
    expected = GLIDE[:12_000, 0].copy()
    expected[4001:9003] = 0
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], expected, atol=1e-4)


def test_a_graph_with_a_source_of_its_own_says_how_far_it_is_behind(tmp_path):
    graph = write_graph(tmp_path, {"backing": {"type": "tone"}, "f0": {"type": "yin", "audio": "audio"}})
    run = run_with_gaps(load_plan(graph, {}, [tmp_path / "f0.csv"]), [(0, 8000), (24_000, 32_000)])
    assert np.loadtxt(tmp_path / "f0.csv", delimiter=",", skiprows=1)[-1, 0] + run.unfilled == pytest.approx(2)
