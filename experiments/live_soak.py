"""Run the live graph through JACK for ten minutes, and show whether its memory or its delay grows.

    python experiments/live_soak.py [--minutes 10] [--period 256]

It starts a JACK server of its own without a sound card, plays a melody into `pitchgraph run live --device ... --midi
...`, and times each note from the moment its first sample is handed to JACK until its note-on comes back. The run also
writes CSV and MIDI files and sends OSC. Needs Linux, jackd2, libportaudio2 and the `live` extra.
"""

import argparse
import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE = 48000
MELODY = (50, 55, 60, 52, 57, 62, 53, 58)  # every step is wider than the bend range, so each starts a note
NOTE_SAMPLES = RATE // 2 + 37  # not a whole number of periods, so that steps fall anywhere in one
GROWTH_ALLOWED = {"memory": 1.0, "delay": 2.0}  # MB and ms


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Singer:
    """Plays the melody for ever, and notes when each note was handed over."""

    def __init__(self):
        phase = 2 * np.pi * np.cumsum(np.repeat(440 * 2 ** ((np.array(MELODY) - 69) / 12), NOTE_SAMPLES)) / RATE
        self.audio = sum(0.2 / h * np.sin(h * phase) for h in range(1, 9)).astype(np.float32)
        self.position, self.latest = 0, None
        self.begun, self.delays = [], []

    def play(self, out, count, *_):
        out[:, 0] = self.audio.take(np.arange(self.position, self.position + count), mode="wrap")
        self.position += count
        number, since = divmod(self.position - 1, NOTE_SAMPLES)
        if since < count:  # as from a sound card, the period's last sample counts as just recorded
            self.latest = MELODY[number % len(MELODY)], time.monotonic() - since / RATE
            self.begun.append(self.latest[1])

    def hear(self, message):
        if message.type == "note_on" and (latest := self.latest) and message.note == latest[0]:
            self.delays.append((latest[1], 1000 * (time.monotonic() - latest[1])))
            self.latest = None


def resident_megabytes(process):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def measure(process, singer, minutes):
    """Memory and median delay for each tenth of the run."""
    while not singer.delays:
        if process.poll() is not None:
            sys.exit("pitchgraph stopped before it played a note")
        time.sleep(0.1)
    print("minute\tmemory MB\tnotes\theard\tmedian ms\t95th ms")
    start, part, rows = time.monotonic(), 6 * minutes, []
    for number in range(1, 11):
        until = start + number * part
        time.sleep(max(until + 0.5 - time.monotonic(), 0))
        delays = [delay for at, delay in singer.delays if until - part <= at < until] or [np.nan]
        played = sum(until - part <= at < until for at in singer.begun)
        memory, (median, high) = resident_megabytes(process), np.percentile(delays, [50, 95])
        print(f"{number * part / 60:.1f}\t{memory:.1f}\t{played}\t{len(delays)}\t{median:.1f}\t{high:.1f}", flush=True)
        rows.append((memory, median))
    return np.array(rows), time.monotonic() - singer.delays[0][0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--period", type=int, default=256, help="JACK's period in samples")
    args = parser.parse_args()
    server = "pitchgraph-soak"  # fixed, since JACK frees a dead server's place only for one of the same name
    os.environ.update(
        JACK_DEFAULT_SERVER=server,
        JACK_NO_AUDIO_RESERVATION="1",
        JACK_NO_START_SERVER="1",
        MIDO_BACKEND="mido.backends.rtmidi/UNIX_JACK",
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        driver = ["-d", "dummy", "-r", str(RATE), "-p", str(args.period)]
        stack.enter_context(started(["jackd", "-n", server, "-r", *driver], **quiet))
        subprocess.run(["jack_wait", "-w", "-t", "30"], check=True, **quiet)
        import mido
        import sounddevice

        stack.callback(sounddevice._exit_handler)  # PortAudio has to leave before the server does
        singer, folder = Singer(), Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(mido.open_input("ear", virtual=True, callback=singer.hear))
        stack.enter_context(
            sounddevice.OutputStream(RATE, device="system", channels=1, latency=0, callback=singer.play)
        )
        receiver = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        receiver.bind(("127.0.0.1", 0))
        command = [sys.executable, "-m", "pitchgraph", "run", "live", "--device", "PortAudio", "--midi", "ear"]
        command += ["--osc", f"127.0.0.1:{receiver.getsockname()[1]}", "-o", folder / "f0.csv", "-o", folder / "f0.mid"]
        process = stack.enter_context(started(command))
        rows, elapsed = measure(process, singer, args.minutes)
        process.send_signal(signal.SIGINT)
        process.wait(30)
        print(f"the MIDI file lasts {mido.MidiFile(folder / 'f0.mid').length:.1f} s; the run lasted {elapsed:.1f} s")

    growth = dict(zip(GROWTH_ALLOWED, np.median(rows[-3:], axis=0) - np.median(rows[:3], axis=0), strict=True))
    print(f"growth from the first three rows to the last three: {growth['memory']:+.1f} MB, {growth['delay']:+.1f} ms")
    sys.exit(not all(growth[name] <= allowed for name, allowed in GROWTH_ALLOWED.items()))


if __name__ == "__main__":
    main()
