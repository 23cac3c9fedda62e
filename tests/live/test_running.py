"""Live runs on a simulated sound device and MIDI system, which need nothing installed."""

import math
import os
import signal
import sys
import threading
import time
from contextlib import nullcontext
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
import soundfile
from live_support import Synth
from support import RATE, cents, clock, harmonic, steady, write_graph, write_track

import pitchgraph
from pitchgraph.cli.devices import devices
from pitchgraph.cli.run import run
from pitchgraph.engine.loading import load_plan
from pitchgraph.files.playback import Speaker
from pitchgraph.live import running
from pitchgraph.live.capture import Block
from pitchgraph.live.running import Status, listen, play
from pitchgraph.live.take import Take
from pitchgraph.live.tuner import Tuner
from pitchgraph.nodes.estimators.causal import Causal
from pitchgraph.streams import Track

SIZE = 160


class Microphone:
    """Stands for sounddevice's InputStream. Each block is recorded when it is due, even if its thread runs late."""

    audio = steady(226, 1)
    lasts = math.inf

    def __init__(self, callback, channels, **_):
        self.active, self._callback, self._channels = True, callback, channels

    def start(self):
        threading.Thread(target=self._record, daemon=True).start()

    def close(self):
        self.active = False

    def _record(self):
        start, position = time.monotonic(), 0
        while self.active and position < self.lasts * RATE:
            time.sleep(max(start + (position + SIZE) / RATE - time.monotonic(), 0))
            block = self.audio.take(np.arange(position, position + SIZE), mode="wrap").astype(np.float32)
            times = SimpleNamespace(inputBufferAdcTime=start + position / RATE, currentTime=time.monotonic())
            self._callback(np.tile(block[:, None], self._channels), SIZE, times, SimpleNamespace(input_overflow=False))
            position += SIZE
        self.active = False


@pytest.fixture(autouse=True)
def sounddevice(monkeypatch):
    names = {"Speakers": 0, "USB Mic": 1, "USB Interface": 8}
    found = [{"name": n, "hostapi": 0, "max_input_channels": c, "default_samplerate": RATE} for n, c in names.items()]
    library = SimpleNamespace(
        query_devices=lambda: found,
        query_hostapis=lambda _: {"name": "ALSA"},
        default=SimpleNamespace(device=(2, 0)),
        InputStream=Microphone,
        PortAudioError=ZeroDivisionError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    return library


@pytest.fixture(autouse=True)
def midi(monkeypatch):
    """A mido backend. `events` is what its ports were sent, and `on_note` is called after each note-on."""
    backend = ModuleType("simulated_midi")
    backend.events, backend.on_note = [], lambda: None

    def send(message):
        backend.events.append((time.monotonic(), message))
        if message.type == "note_on":
            backend.on_note()

    ports = ("My Synth", "My Synth 2", "Drums")
    backend.get_devices = lambda **_: [{"name": name, "is_input": False, "is_output": True} for name in ports]
    backend.Output = lambda name, **_: SimpleNamespace(send=send, close=lambda: None)
    monkeypatch.setitem(sys.modules, backend.__name__, backend)
    monkeypatch.setenv("MIDO_BACKEND", backend.__name__)
    return backend


@pytest.fixture
def voice(tmp_path):
    soundfile.write(tmp_path / "voice.wav", steady(226, 1), RATE, "FLOAT")
    return str(tmp_path / "voice.wav")


def fail(*_):
    raise RuntimeError("a node failed")


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP", "exception", "end of input"])
@pytest.mark.parametrize("source", ["device", "file"])
def test_every_ending_leaves_the_synth_at_rest_and_the_files_valid(tmp_path, monkeypatch, midi, voice, source, ending):
    expected = pytest.raises(SystemExit, match=str(128 + getattr(signal, ending, 0)))

    def end():
        if ending == "exception":
            monkeypatch.setattr(Causal, "process", fail)
        elif ending != "end of input":
            os.kill(os.getpid(), getattr(signal, ending))
        elif source == "device":
            monkeypatch.setattr(Microphone, "lasts", 0)
        midi.on_note = lambda: None

    midi.on_note = end
    if ending == "exception":
        expected = pytest.raises(pitchgraph.PitchgraphError, match="a node failed")
    elif ending == "end of input":
        expected = pytest.raises(pitchgraph.InputError, match="was lost") if source == "device" else nullcontext()
    elif ending == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        pytest.skip("the tests run under nohup")
    where = {"device": "default"} if source == "device" else {"inputs": [voice], "realtime": True}
    outputs = [str(tmp_path / "f0.csv"), str(tmp_path / "f0.mid")]
    take = str(tmp_path / "take.flac")
    with expected:
        run("live", output=outputs, midi="my synth", set_=["mid.shortest=0"], record=take, **where)
    recorded = soundfile.read(take, always_2d=True)[0][:, 0]
    assert len(recorded) / RATE >= np.loadtxt(outputs[0], delimiter=",", skiprows=1)[-1, 0]
    np.testing.assert_allclose(recorded[:SIZE], steady(226)[:SIZE], atol=1e-6)
    Synth(midi.events).assert_at_rest()
    Synth.from_file(tmp_path / "f0.mid").assert_at_rest()
    assert np.median(np.trim_zeros(np.loadtxt(outputs[0], delimiter=",", skiprows=1)[:, 1])) == pytest.approx(
        226, abs=1
    )


def test_a_graph_slower_than_real_time_drops_audio_and_keeps_its_clock(tmp_path, monkeypatch):
    monkeypatch.setattr(Microphone, "audio", harmonic(150 * 2 ** (clock(60) % 4 / 2)))
    status, sizes, process = Status(), [], Causal.process

    def slow(self):
        time.sleep(2 * (self._audio.end - self._audio.position) / RATE * bool(status.source))
        return process(self)

    def watch(_, samples):
        sizes.append(len(samples))
        status.stopping = status.overruns >= 4

    monkeypatch.setattr(Causal, "process", slow)
    listen(load_plan("live", {}, [tmp_path / "f0.csv"]), "mic", None, status, watch)
    seconds, f0, _ = np.loadtxt(tmp_path / "f0.csv", delimiter=",", skiprows=1).T
    assert max(sizes) <= 0.2 * RATE
    assert sum(sizes) / RATE + status.lost == pytest.approx(seconds[-1], abs=0.003)
    late = (f0 > 0) & (seconds > seconds[-1] - 0.2)
    assert np.median(np.abs(cents(f0, 150 * 2 ** (seconds % 4 / 2)))[late]) < 10


@pytest.mark.parametrize("gap", [0, 0.03, 0.75])
def test_the_take_gives_the_notes_that_were_played_live(tmp_path, monkeypatch, gap):
    tune = harmonic(np.repeat([220, 0, 330, 262, 0, 392, 392, 0, 294, 294], RATE * 3 // 10))
    audio, resumes = np.column_stack((tune, tune / 2)).astype(np.float32), RATE + round(gap * RATE)
    blocks, status = [Block(audio[:RATE], 0, 0), Block(audio[resumes:], resumes, 0)], Status()
    monkeypatch.setattr("pitchgraph.live.device.Recorder.take", lambda _: blocks)
    plan, take = load_plan("live-notes", {}, [tmp_path / "live.mid"]), tmp_path / "take.flac"
    listen(plan, "default", None, status, lambda *_: setattr(status, "stopping", True), record=take)
    audio[RATE:resumes] = 0
    np.testing.assert_allclose(soundfile.read(take)[0], audio, atol=2**-23)
    run("live-notes", [str(take)], [str(tmp_path / "again.mid")])
    live, again = (Synth.from_file(tmp_path / name).notes for name in ("live.mid", "again.mid"))
    assert {57, 64, 67, 62} <= {note.number for note in live}
    assert [note.number for note in again] == [note.number for note in live]
    np.testing.assert_allclose(
        *([(n.start, n.end) for n in notes] for notes in (live, again)), atol=0.02 * (gap > 0.05)
    )


def test_a_disk_that_hangs_does_not_hold_up_the_run(tmp_path, monkeypatch, voice):
    status, ended, write = Status(), threading.Event(), soundfile.SoundFile.write

    def hanging(file, samples):
        assert ended.wait(60)
        write(file, samples)

    def watch(*_):
        if status.seconds == 1:
            ended.set()

    monkeypatch.setattr(soundfile.SoundFile, "write", hanging)
    play(load_plan("live"), Path(voice), None, status, watch, record=tmp_path / "take.wav")
    np.testing.assert_array_equal(soundfile.read(tmp_path / "take.wav")[0], soundfile.read(voice)[0])


@pytest.mark.parametrize("name", ["take.flac", "take.wav"])
@pytest.mark.parametrize("has_earlier", [False, True])
def test_on_a_full_disk_the_beginning_is_kept_but_replaces_no_take(tmp_path, name, has_earlier):
    resource, noise = pytest.importorskip("resource"), np.random.default_rng(0).uniform(-1, 1, (99, 4096, 1))
    if has_earlier:
        (tmp_path / name).write_text("good")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
    try:
        with pytest.warns(match="goes on"), pytest.raises(pitchgraph.OutputError, match="broke off"):
            take = Take(tmp_path / name, RATE, 1)
            for index, block in enumerate(noise):
                take.add(4096 * index, block)
            take.close()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    if has_earlier:
        assert (tmp_path / name).read_text() == "good"
    else:
        with soundfile.SoundFile(tmp_path / name) as file:
            np.testing.assert_allclose(file.read(100_000), noise.ravel()[:100_000], atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"record": "voice.wav"}, "also an input"),
        ({"record": "a.wav", "output": ["a.wav"]}, "also another output"),
        ({"record": "a.mp3"}, "FLAC or WAV"),
        ({"record": "a.flac", "realtime": False}, "needs a live run"),
        ({"listen": True, "realtime": False, "out_dir": "out"}, "runs a batch"),
    ],
)
def test_a_wrong_take_is_refused(tmp_path, monkeypatch, voice, flags, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pitchgraph.GraphError, match=message):
        run("live", [voice], **{"realtime": True, **flags})
    assert [path.name for path in tmp_path.iterdir()] == ["voice.wav"]


def test_a_live_run_never_waits_for_the_speaker_and_drops_old_sound(sounddevice):
    stream = SimpleNamespace(start=lambda: None, active=True)
    sounddevice.query_devices = lambda kind: {"default_samplerate": RATE, "max_output_channels": 8}
    sounddevice.OutputStream = lambda **options: vars(stream).update(options) or stream
    speaker, ramp = Speaker(RATE), np.linspace(0.1, 1, 100 * SIZE, dtype=np.float32)
    for block in np.split(ramp, 100):
        speaker.put(block, wait=False)
    stream.callback(out := np.ones((RATE, stream.channels), np.float32), RATE)
    heard = np.trim_zeros(out[:, 1])
    assert SIZE <= len(heard) <= 0.1 * RATE + SIZE
    np.testing.assert_array_equal(heard, ramp[-len(heard) :])
    stream.active = False
    with pytest.raises(pitchgraph.OutputError, match="was lost"):
        speaker.put(ramp, wait=False)


@pytest.mark.parametrize("cost", [0.001, 0.03])
def test_pacing_keeps_absolute_deadlines_and_drops_nothing(tmp_path, monkeypatch, voice, cost):
    now, status, chunks, late = [0.0], Status(), [], []

    def sleep(seconds):
        now[0] += seconds + 0.0003

    def watch(result, _):
        late.append(now[0] - status.seconds)
        chunks.append(result)
        sleep(cost)

    monkeypatch.setattr(running, "time", SimpleNamespace(monotonic=lambda: now[0], sleep=sleep))
    play(load_plan("live"), tmp_path / "voice.wav", None, status, watch)
    assert min(late) >= 0
    assert max(late) < cost + 0.001
    f0 = Track.join(chunks).f0
    np.testing.assert_allclose(f0, pitchgraph.track(voice, graph="live").f0[: len(f0)], rtol=1e-6)
    assert status.seconds == 1


def test_a_track_file_is_played_at_its_own_pace(tmp_path, midi):
    source = write_track(tmp_path / "f0.txt", np.arange(50) / 100, np.repeat([220, 440], 25))
    graph = write_graph(tmp_path, {"audio": None, "f0": {"type": "track_in"}})
    start = time.monotonic()
    run(str(graph), [source], realtime=True, midi="drums")
    first, second = Synth(midi.events).notes
    assert (first.number, second.number) == (57, 69)
    assert second.start - start >= 0.25


def test_a_graph_that_needs_the_whole_input_is_refused_by_node(monkeypatch, voice, sounddevice):
    prepare = Causal.prepare

    def patient(self, inputs):
        infos = prepare(self, inputs)
        self.lookahead = math.inf
        return infos

    monkeypatch.setattr(Causal, "prepare", patient)
    for where in ({"device": "default"}, {"device": "absent"}, {"inputs": [voice], "realtime": True}):
        with pytest.raises(pitchgraph.GraphError, match=r"node 'pitch'.*whole input"):
            run("live", **where)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "webcam"}, r"no sound input 'webcam'; choose from 1 \(USB Mic, ALSA\), 2 \(USB Interface"),
        ({"device": "0"}, "no sound input '0'"),
        ({"device": "usb"}, "several sound inputs"),
        ({"device": "1", "set_": ["audio.channel=2"]}, "no channel 2"),
        ({"device": "1", "inputs": ["voice.wav"]}, "two inputs"),
        ({"device": "1", "midi": "Organ"}, "no MIDI port 'Organ'; choose from 'My Synth', 'My Synth 2', 'Drums'"),
        ({"device": "1", "midi": "synth"}, "several MIDI ports"),
        ({"realtime": True, "inputs": ["voice.wav"], "midi": "Organ"}, "no MIDI port"),
        ({"realtime": True}, "needs an input"),
    ],
)
def test_a_wrong_call_names_what_exists_and_spares_old_files(tmp_path, monkeypatch, voice, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f0.csv").write_text("old")
    with pytest.raises(pitchgraph.PitchgraphError, match=message):
        run("live", output=[str(tmp_path / "f0.csv")], **options)
    assert [path.read_text() for path in tmp_path.glob("*f0*")] == ["old"]


def test_without_portaudio_or_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(pitchgraph.PitchgraphError, match=r"pip install.*microphone"):
        run("live", device="default")
    monkeypatch.delitem(sys.modules, "sounddevice")
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(pitchgraph.InputError, match="apt install libportaudio2"):
        run("live", device="default")


def test_devices_lists_inputs_and_ports(capsys):
    devices()
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[1:3] == ["1 USB Mic ALSA 1 in 16000 Hz", "2 USB Interface ALSA 8 in 16000 Hz default"]
    assert lines[4] == "My Synth simulated_midi"


def test_the_tuner_line():
    tuner, f0 = Tuner(Status(latency=0.0142, overruns=3), 440), np.array([0, 274.0, 274.0, 550])
    tuner.add(Track(f0, f0, f0, f0), np.array([[0.02], [-0.1]]))
    line = tuner.line()
    assert " ".join(line.split()) == "C#4 -20 cents ---O-|----- 274.0 Hz -20 dB latency 14 ms overruns 3"
    tuner.add(Track(*np.zeros((4, 1))), np.ones((1, 1)))
    rest = tuner.line()
    assert " ".join(rest.split()) == "-- -----|----- CLIPS latency 14 ms overruns 3"
    assert len(rest) == len(line) < 80
