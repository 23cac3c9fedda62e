"""What someone who adds a node meets: the decorators, and `check_node` on nodes that each break one promise."""

import doctest
import itertools
import runpy

import numpy as np
import pytest
import soundfile
from pydantic import create_model
from support import RATE, cents, cli, clock, harmonic, inner, steady, vibrato, write_track

import pitchgraph
from pitchgraph import GraphError, PitchgraphError, extend, testing
from pitchgraph.engine import registry
from pitchgraph.extend import Node, Port, Track
from pitchgraph.nodes.toolkit import estimator, framing, function_estimator, settings
from pitchgraph.testing import check_node

SOURCE = '''
import numpy as np
import pitchgraph


@pitchgraph.extend.estimator("acf", window=0.05)
def acf(frames, rate, fmin, fmax):
    """The first high peak of the autocorrelation."""
    window = np.hanning(frames.shape[1])
    frames *= window
    raw, taper = (np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(window))) ** 2) for x in (frames, window))
    lags = np.arange(int(rate / fmax), int(rate / fmin))
    best, rows = lags[raw[:, lags].argmax(axis=1)], np.arange(len(frames))
    with np.errstate(invalid="ignore"):
        before, here, after = (raw[rows, lag] / raw[:, 0] / taper[lag] * taper[0] for lag in (best - 1, best, best + 1))
        return rate / (best + (before - after) / (2 * (before - 2 * here + after))), here
'''


@pytest.fixture(autouse=True)
def _no_types_left_behind(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def acf(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return runpy.run_path(str(tmp_path / "mine.py"))["acf"]


def returning(make):
    extend.estimator("made")(lambda frames, rate, fmin, fmax: make(len(frames)))
    return pitchgraph.load("made")


def test_a_function_tracks_and_keeps_the_contract(acf):
    track = pitchgraph.track(np.r_[steady(180, 0.5), np.zeros(RATE // 4)], RATE, graph="acf", fmin=80, hop=0.005)
    assert np.abs(cents(track.f0[10:90], 180)).max() < 2
    assert not track.voiced[110:].any()
    assert pitchgraph.load("acf").open(RATE).latency == pytest.approx(0.025, abs=2e-4)
    check_node(acf, fmin=80)


@pytest.mark.parametrize(("rate", "window", "size"), [(None, 0.04, 640), (None, 0.0100625, 161), (4000, 0.05, 200)])
def test_frames_are_centred_on_their_instants(rate, window, size):
    @extend.estimator("ramp", window=window, rate=rate)
    def ramp(frames, rate, fmin, fmax):
        assert frames.shape[1] == size
        return 100 + 100 * frames[:, size // 2], np.ones(len(frames))

    track = inner(pitchgraph.track(clock(1), RATE, graph="ramp", hop=0.0005))
    np.testing.assert_allclose(track.f0, 100 + 100 * track.time, atol=0.015 if rate else 1e-4)


def test_a_function_refines(acf):
    nodes = {
        "audio": {"type": "audio_in"},
        "first": {"type": "acf", "audio": "audio", "fmin": 120},
        "fine": {"type": "refine", "audio": "audio", "pitch": "first", "estimator": {"type": "acf", "fmin": 120}},
    }
    graphs = [pitchgraph.load({"version": 1, "nodes": nodes, "result": name}) for name in ("first", "fine")]
    tracks = [inner(graph.run(harmonic(vibrato(clock(1))), RATE)) for graph in graphs]
    before, after = (np.abs(cents(track.f0, vibrato(track.time))).mean() for track in tracks)
    assert after < before / 2


def test_a_function_works_in_batches_and_eval_with_jobs(acf, tmp_path):
    (tmp_path / "corpus").mkdir()
    for f0 in (120, 300):
        soundfile.write(tmp_path / f"corpus/{f0}.wav", steady(f0, 0.5), RATE)
        write_track(tmp_path / f"corpus/{f0}.f0.txt", np.arange(10, 40) / 100, np.full(30, f0))
    options = ("--plugin", "mine.py", "--jobs", 2)
    batch = cli("run", "acf", "corpus", "--out-dir", "out", *options, cwd=tmp_path)
    assert batch.returncode == 0, batch.stderr
    for f0 in (120, 300):
        assert np.median(pitchgraph.read_track(tmp_path / f"out/{f0}.csv").f0) == pytest.approx(f0, rel=0.002)
    scored = cli("eval", "acf", "--on", "corpus", *options, cwd=tmp_path)
    assert scored.returncode == 0, scored.stderr
    assert "acf" in scored.stdout


def test_voicing_follows_the_threshold_even_while_running():
    stream = returning(lambda count: (np.full(count, 200), np.full(count, 0.6))).open(RATE)
    assert stream.push(steady(200, 0.2)).voiced.all()
    stream.set("threshold", 0.7)
    later = stream.push(steady(200, 0.2))
    assert not later.voiced.any()
    assert (later.guess == 200).all()


@pytest.mark.parametrize("f0", [-5, 0, 45, 1200])
def test_a_pitch_outside_the_range_is_unvoiced(f0):
    track = returning(lambda count: (np.full(count, f0), np.full(count, 7))).run(steady(200, 0.1), RATE)
    assert not (track.f0.any() or track.guess.any() or track.confidence.any())


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda count: (np.full(count, np.nan), np.ones(count)), "NaN"),
        (lambda count: (np.full(count, 200), np.full(count, np.inf)), "infinity"),
        (lambda count: (np.ones(count + 1), np.ones(count)), "f0 has the shape"),
        (lambda count: (np.ones(count), 1.0), "confidence has the shape"),
        (lambda count: np.ones(count), "return the two arrays"),
        (lambda count: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_named(make, complaint):
    with pytest.raises(PitchgraphError, match=f"made.*{complaint}"):
        returning(make).run(steady(200, 0.1), RATE)


def test_a_definition_can_be_repeated():
    for f0 in (200, 300):
        graph = returning(lambda count, f0=f0: (np.full(count, f0), np.ones(count)))
        assert graph.run(steady(200, 0.1), RATE).f0[0] == f0


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        (len, {}, "needs the name"),
        ("yin", {}, "pitchgraph's own"),
        ("a.b", {}, "letters"),
        ("x", {"window": 640}, "window must"),
        ("x", {"threshold": 2}, "threshold must"),
        ("x", {"rate": 8}, "rate must"),
    ],
)
def test_a_wrong_declaration_is_refused(name, options, complaint):
    with pytest.raises(GraphError, match=complaint):
        extend.estimator(name, **options)(lambda *arguments: None)


class Copy(Node):
    inputs = outputs = {"pitch": Port(Track)}

    def prepare(self, inputs):
        self.pitch, self.done = inputs["pitch"], 0
        return {"pitch": self.pitch.info}

    def process(self):
        return {"pitch": self.change(self.pitch.take())}

    def change(self, track):
        return track


class PerBlock(Copy):
    def change(self, track):
        return Track(track.time, track.f0, track.confidence / max(len(track), 1), track.guess)


class Unrepeatable(Copy):
    runs = itertools.count(1)

    def change(self, track):
        return Track(track.time, track.f0, track.confidence / next(self.runs), track.guess)


class Late(Copy):
    def process(self):
        return {"pitch": self.pitch.take(self.pitch.ready(5))}


class Hoarding(Copy):
    def process(self):
        start, self.done = self.done, self.pitch.end
        return {"pitch": self.pitch.read(start, self.done)}


class Shifted(Copy):
    def change(self, track):
        return Track(track.time + 0.005, track.f0, track.confidence, track.guess)


class OutOfRange(Copy):
    def change(self, track):
        return Track(track.time, track.f0 * 2, track.confidence, track.guess * 2)


class AlwaysVoiced(Copy):
    def change(self, track):
        f0 = np.full(len(track), 200.0)
        return Track(track.time, f0, track.confidence, f0)


@pytest.mark.parametrize(
    ("node", "complaint"),
    [
        (PerBlock, "depends on the block size: confidence"),
        (Unrepeatable, "not repeatable"),
        (Late, "late, with a declared latency"),
        (Hoarding, "release"),
        (Shifted, "time is not"),
        (OutOfRange, "outside the 80 to 500 Hz"),
        (AlwaysVoiced, "voiced in silence"),
    ],
)
def test_check_node_finds_each_broken_promise(node, complaint):
    with pytest.raises(AssertionError, match=f"output 'pitch' .*{complaint}"):
        check_node(node)
    assert not registry.registered()


def test_a_registered_class_is_a_node_type():
    assert extend.register("copy")(Copy) is Copy
    check_node("copy")


@pytest.mark.parametrize("module", [extend, testing, estimator, framing, function_estimator, settings])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def voices(confidence, threshold, settings=None, **members):
    """Whether an estimator with this parameter `threshold` voices frames of this confidence."""

    class OwnParameters(extend.RangeParameters):
        limit: float = extend.setting(0.9, "Another parameter.")

    members["parameters"] = create_model("Own", __base__=OwnParameters, threshold=(float, threshold))
    members["framing"] = lambda self, audio: extend.Framing(100)
    members["estimate"] = lambda self, frames: (frames.time * 0 + 200, frames.time * 0 + confidence)
    extend.register("own")(type("Own", (extend.FrameEstimator,), members))
    return pitchgraph.load("own", **settings or {}).run(steady(200, 0.1), RATE).voiced.all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("threshold", "members", "limit"),
    [
        (extend.setting(0.1, "A depth."), {"voicing_parameter": None}, 0.5),
        (extend.setting(0.1, "A depth."), {"voicing_parameter": "limit"}, 0.9),
        (extend.setting(0.1, "A confidence."), {"voicing_parameter": "threshold"}, 0.1),
        (extend.setting(-40, "A level."), {}, 0.5),
        (extend.setting(3, "A ratio."), {}, 0.5),
        (extend.setting(0.02, "A time.", unit="s"), {}, 0.5),
    ],
)
def test_a_parameter_does_not_decide_voicing_by_its_name(threshold, members, limit):
    assert voices(limit + 0.01, threshold, **members)
    assert not voices(limit - 0.01, threshold, **members)


@pytest.mark.parametrize("default", [0.2, 0.8, None, ...])
def test_an_estimator_written_for_release_0_2_keeps_its_threshold(default):
    for confidence in (0.69, 0.71):
        with pytest.warns(DeprecationWarning, match="voicing_parameter"):
            assert voices(confidence, extend.setting(default, "Voicing."), {"threshold": 0.7}) == (confidence > 0.7)
