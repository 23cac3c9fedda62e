"""Real JACK, PortAudio, MIDI ports and synths, on loopback and without a sound card.

A loaded machine may delay anything, so these tests wait for a condition and never for a time.
"""

import contextlib
import ctypes.util
import fcntl
import importlib.util
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from live_support import PATIENCE, PITCHGRAPH, Synth, free_port, hertz, need, running, until
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from support import RATE, cents, cli, steady, write_graph

import pitchgraph

EXAMPLES = Path(__file__).parents[2] / "examples"
F0 = 226  # between two notes, so that only bend reaches it
SINGER = f"""
import time, numpy, sounddevice
tone = sum(0.2 / h * numpy.sin(2 * numpy.pi * {F0} * h * numpy.arange(48000) / 48000) for h in range(1, 6))
sounddevice.play(tone, 48000, device="system", loop=True)
time.sleep(1000)
"""


# JACK has room for eight servers, and one that died keeps its place until another takes its name. So the name is fixed.
SERVER = os.environ.get("PITCHGRAPH_JACK_SERVER", "pitchgraph-tests")


class Jack:
    """A server of our own. It runs in step with its clients, so that a late one loses no audio."""

    def __init__(self, stack, folder):
        self._stack, self._folder, self.name = stack, folder, SERVER
        self.environment = os.environ | {
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
            "MIDO_BACKEND": "mido.backends.rtmidi/UNIX_JACK",
        }
        self.server = self.start(
            "jackd", "-n", self.name, "-r", "-S", "-t", 100, "-d", "dummy", "-r", 48000, "-p", 1024
        )
        self.wait_for("system:capture_1", self.server)

    def start(self, *command, log=None, **environment):
        return self._stack.enter_context(running(*command, log=log, env=self.environment | environment))

    def call(self, *command):
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=PATIENCE).stdout

    def wait_for(self, pattern, process):
        return until(lambda: re.search(pattern, self.call("jack_lsp")), process)[0]

    def hears(self, port):
        """The strongest frequency in half a second from a port, or 0 if it is silent."""
        path = self._folder / "heard.wav"
        self.call("jack_rec", "-f", path, "-d", "1", "-B", "131072", port)
        audio = soundfile.read(path)[0][-24000:]
        if len(audio) < 24000:
            return -1
        return np.abs(np.fft.rfft(audio * np.hanning(24000), 480_000)).argmax() / 10 if audio.std() > 1e-3 else 0


@pytest.fixture
def jack(tmp_path):
    need("jackd", "jack_lsp", "jack_rec")
    with contextlib.ExitStack() as stack:
        lock = stack.enter_context(Path(tempfile.gettempdir(), f"{SERVER}-{os.getuid()}.lock").open("w"))
        fcntl.flock(lock, fcntl.LOCK_EX)  # test runs on one machine take turns with the name
        stack.callback(remove_leftovers)
        yield Jack(stack, tmp_path)


def remove_leftovers():
    for leftover in Path("/dev/shm").glob(f"jack*{SERVER}*"):
        leftover.unlink()


@pytest.fixture
def extra():
    """Without an import, since sounddevice would join whatever JACK server is running."""
    if not all(map(importlib.util.find_spec, ("sounddevice", "rtmidi"))) or not ctypes.util.find_library("portaudio"):
        pytest.skip("needs the live extra and PortAudio")


@pytest.fixture
def voice(tmp_path):
    soundfile.write(tmp_path / "voice.wav", np.tile(steady(F0), 300), RATE)
    return tmp_path / "voice.wav"


class Monitor:
    """JACK's own MIDI monitor. Calling it gives what it has received."""

    def __init__(self, jack, log, name="midi-monitor"):
        need("jack_midi_dump", "stdbuf")
        self._log, self.process = log, jack.start("stdbuf", "-oL", "jack_midi_dump", name, log=log)
        self.port = jack.wait_for(f"{name}:input", self.process)

    def __call__(self):
        found = re.findall(r"^ *\d+: ((?:[0-9a-f]{2} ?){2,3}).*\n", self._log.read_text(), re.MULTILINE)
        messages = [mido.Message.from_hex(text) for text in found]
        # One that connects within a note may get that note's bends and its end before anything else.
        first = next((at for at, m in enumerate(messages) if m.is_cc(101) or m.type == "program_change"), None)
        assert not [message for message in messages[:first] if message.type == "note_on"]
        return Synth((0, message) for message in messages[first:] if first is not None)


@pytest.fixture
def monitor(jack, extra, tmp_path):
    return Monitor(jack, tmp_path / "midi")


@pytest.fixture
def scsynth_port():
    port = free_port()
    yield port
    Path(f"/dev/shm/SuperColliderServer_{port}").unlink(missing_ok=True)  # left by a server that is ended by a signal


def sings(synth):
    return abs(cents(hertz(synth.pitches[-1]), F0)) < 2


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "lost device"])
def test_from_a_jack_input_to_a_jack_midi_port(jack, monitor, tmp_path, ending):
    jack.wait_for("PortAudio:out_0", jack.start(sys.executable, "-c", SINGER))
    outputs = ["--midi", "monitor", "-o", tmp_path / "f0.csv", "-o", tmp_path / "f0.mid", "--set", "mid.shortest=0"]
    run = jack.start(*PITCHGRAPH, "run", "live", "--device", "PortAudio", *outputs, log=tmp_path / "log")
    until(lambda: sings(monitor()), run)
    if ending == "lost device":
        jack.server.terminate()
        assert run.wait(PATIENCE) == 1
        assert "was lost" in (tmp_path / "log").read_text().splitlines()[-1]
    else:
        run.send_signal(getattr(signal, ending))
        assert run.wait(PATIENCE) == 128 + getattr(signal, ending)
        until(lambda: not monitor().held and monitor().bends == {0: 0})
        assert "overrun" in (tmp_path / "log").read_text()
    Synth.from_file(tmp_path / "f0.mid").assert_at_rest()
    assert np.abs(np.loadtxt(tmp_path / "f0.csv", delimiter=",", skiprows=1)[:, 1] - F0).min() < 0.3


def test_a_virtual_port_and_the_loss_of_its_server(jack, monitor, voice, tmp_path):
    options = ["--realtime", "--midi", "virtual:voice", "--set", "midi.controller=2", "--set", "midi.quiet_db=-20"]
    run = jack.start(*PITCHGRAPH, "run", "live", voice, *options, log=tmp_path / "log")
    jack.call("jack_connect", jack.wait_for("pitchgraph:voice", run), "midi-monitor:input")
    until(lambda: "control change" in (tmp_path / "midi").read_text(), run)
    jack.server.terminate()
    assert run.wait(PATIENCE) == 1
    assert "JACK server stopped" in (tmp_path / "log").read_text().splitlines()[-1]


def test_each_late_receiver_is_set_up_and_the_synth_is_put_back(jack, monitor, voice, tmp_path):
    settings = ("mpe=true", "mpe_channels=2", "program=74", "controller=74", "bend_range=24")
    settings = [f"--set=midi.{setting}" for setting in settings]
    outputs = ["--midi", "virtual", "-o", tmp_path / "take.mid"]
    run = jack.start(*PITCHGRAPH, "run", "live", voice, "--realtime", *outputs, *settings)
    port = jack.wait_for("pitchgraph:out", run)
    for receiver in monitor, Monitor(jack, tmp_path / "second", "second"):
        jack.call("jack_connect", port, receiver.port)
        until(lambda: sings(receiver()), run)  # noqa: B023
        messages = [message for _, message in receiver().events]
        before = messages[: [message.type for message in messages].index("note_on")]
        assert [message.bytes() for message in before[:3]] == [[0xB0, 101, 0], [0xB0, 100, 6], [0xB0, 6, 2]]
        assert {message.program for message in before if message.type == "program_change"} == {73}
        assert Synth((0, message) for message in before).ranges == {1: 24, 2: 24}
    run.terminate()
    until(lambda: monitor().ranges == {1: 48, 2: 48})  # This is the default of an MPE zone.
    monitor().assert_at_rest()
    last = {(m.channel, m.control): m.value for _, m in monitor().events if m.type == "control_change"}
    assert (last[1, 74], last[2, 74], last[0, 123]) == (64, 64, 0)
    run.wait(PATIENCE)
    assert Synth.from_file(tmp_path / "take.mid").ranges == {1: 24, 2: 24}


def test_a_receiver_that_goes_away_is_reported_and_reconnected(jack, monitor, voice, tmp_path):
    log, options = tmp_path / "log", ["--realtime", "--midi", "monitor", "--set", "midi.bend_range=12"]
    run = jack.start(*PITCHGRAPH, "run", "live", voice, *options, log=log)
    until(lambda: sings(monitor()), run)
    assert "pitchgraph:out\n   midi-monitor:input" in jack.call("jack_lsp", "-c")
    monitor.process.send_signal(signal.SIGTERM)
    until(lambda: "was lost" in log.read_text(), run)
    monitor.process.wait(PATIENCE)
    again = Monitor(jack, tmp_path / "again")
    until(lambda: sings(again()) and "connected again" in log.read_text(), run)
    assert again().ranges == {0: 12}


def test_listing_and_wrong_names(jack, monitor, voice):
    listing = cli("devices", env=jack.environment).stdout
    assert re.search(r"system +JACK.* 2 in +48000 Hz", listing)
    assert "midi-monitor:input" in listing
    for environment, remedy in (({}, "'midi-monitor:input'"), ({"JACK_DEFAULT_SERVER": f"{jack.name}-no"}, "no MIDI")):
        result = cli("run", "live", voice, "--realtime", "--midi", "Organ", env=jack.environment | environment)
        (line,) = [line for line in result.stderr.splitlines() if "compiling" not in line]
        assert remedy in line
        assert result.returncode == 1


def test_scsynth_holds_the_pitch_on_a_bus(scsynth_port, jack, voice):
    need("scsynth")
    port = scsynth_port
    server = jack.start("scsynth", "-u", port, "-B", "127.0.0.1", "-R", 0, "-D", 0)
    settings = ["--set", "osc.address=/c_set", "--set", "osc.arguments=[7, f0, 8, voiced]", "--set", "hop=0.01"]
    run = jack.start(*PITCHGRAPH, "run", "live", voice, "--realtime", "--osc", f"127.0.0.1:{port}", *settings)

    def buses():
        with socket.socket(type=socket.SOCK_DGRAM) as asker, contextlib.suppress(TimeoutError):
            asker.settimeout(0.5)
            asker.sendto(build_msg("/c_get", [7, 8]).dgram, ("127.0.0.1", port))
            return OscMessage(asker.recv(1024)).params
        return None

    until(lambda: buses() == [7, pytest.approx(F0, abs=0.1), 8, 1], server, run)
    run.terminate()
    until(lambda: buses() == [7, 0, 8, 0], server)


def assert_follows(jack, synth, output, ports, voice, move_slider):
    """`move_slider` sets the example's slider to 12 semitones."""
    options = ["--realtime", "--osc", ports[0], "--control", ports[1], "--set", "bend=true", "--set", "fmax=500"]
    run = jack.start(*PITCHGRAPH, "run", "live-notes", voice, *options)
    until(lambda: abs(jack.hears(output) - F0) < 0.5, synth, run)
    move_slider()
    until(lambda: abs(jack.hears(output) - 2 * F0) < 1, synth, run)
    run.terminate()
    until(lambda: jack.hears(output) == 0, synth)


def send(port, data):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(data, ("127.0.0.1", port))


def test_the_pure_data_patch_sings_along_and_transposes(jack, voice, tmp_path):
    need("pd")
    ports, hand_port, patch, hand = (
        (free_port(), free_port()),
        free_port(),
        tmp_path / "follow.pd",
        tmp_path / "hand.pd",
    )
    patch.write_text(re.sub(r"\b900([01])\b", lambda m: str(ports[int(m[1])]), (EXAMPLES / "follow.pd").read_text()))
    objects = [
        "obj 0 0 loadbang",
        f"msg 0 0 listen {hand_port} 127.0.0.1",
        "obj 0 0 netreceive -u",
        "obj 0 0 s transpose",
    ]
    lines = [*objects, *(f"connect {number} 0 {number + 1} 0" for number in range(3))]
    hand.write_text("#N canvas 0 0 100 100 12;\n" + "".join(f"#X {line};\n" for line in lines))
    options = ["-nogui", "-noprefs", "-nrt", "-nomidi", "-jack", "-r", 48000]
    pd = jack.start("pd", *options, patch, hand, log=tmp_path / "log")
    output = jack.wait_for(r"pure_data.*:output_?\d", pd)
    assert_follows(jack, pd, output, ports, voice, lambda: send(hand_port, b"11.8;\n"))
    assert not re.search("couldn't create|connection failed|no method", (tmp_path / "log").read_text())


def test_the_supercollider_example_sings_along_and_transposes(scsynth_port, jack, voice, tmp_path):
    need("sclang", "scsynth")
    ports, script, log = (free_port(), free_port()), tmp_path / "test.scd", tmp_path / "log"
    (tmp_path / "follow.scd").write_text((EXAMPLES / "follow.scd").read_text().replace("9001", str(ports[1])))
    own_server = f'Server.default = s = Server(\\test, NetAddr("127.0.0.1", {scsynth_port}));'
    hand = 'OSCdef(\\hand, { { ~transpose.valueAction = 12 }.defer }, "/hand");'
    script.write_text(f'{own_server}\n{hand}\n"{tmp_path / "follow.scd"}".load;')
    headless = {"QT_QPA_PLATFORM": "offscreen", "QTWEBENGINE_DISABLE_SANDBOX": "1", "HOME": str(tmp_path)}
    sclang = jack.start("sclang", "-D", "-u", ports[0], script, log=log, **headless)
    until(lambda: f"Listening for /pitch on port {ports[0]}" in log.read_text(), sclang)
    output = jack.wait_for("SuperCollider:out_1", sclang)
    assert_follows(jack, sclang, output, ports, voice, lambda: send(ports[0], build_msg("/hand", []).dgram))


@pytest.mark.parametrize("ending", ["SIGINT", "lost device"])
def test_a_live_run_is_heard_and_recorded(jack, extra, tmp_path, ending):
    jack.wait_for("PortAudio:out_0", jack.start(sys.executable, "-c", SINGER))
    flags = ["--device", "PortAudio", "--listen", "--record", tmp_path / "take.flac"]
    run = jack.start(*PITCHGRAPH, "run", "live-notes", *flags, log=tmp_path / "log")
    port = jack.wait_for(r"PortAudio-\d+:out_0", run)
    until(lambda: np.abs(jack.hears(port) - hertz([57, 58])).min() < 1, run)  # F0 lies midway between these notes.
    assert "system:playback_1" in jack.call("jack_lsp", "-c", port)
    jack.server.terminate() if ending == "lost device" else run.send_signal(signal.SIGINT)
    assert run.wait(PATIENCE) == (130 if ending == "SIGINT" else 1)
    assert ending == "SIGINT" or "was lost" in (tmp_path / "log").read_text().splitlines()[-1]
    assert pitchgraph.track(tmp_path / "take.flac", graph="yin").summary()["median"] == pytest.approx(F0, abs=1)


def test_audio_from_a_file_is_played_at_the_rate_and_the_pace_of_the_device(jack, extra, tmp_path, voice):
    run = jack.start(*PITCHGRAPH, "run", write_graph(tmp_path, {}), voice, "--listen")
    port = jack.wait_for("PortAudio:out_0", run)
    until(lambda: abs(jack.hears(port) - F0) < 1, run)
    short = jack.start(*PITCHGRAPH, "run", write_graph(tmp_path, {}), voice, "--listen", "--end", 0.3)
    assert short.wait(PATIENCE) == 0
