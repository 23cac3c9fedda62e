"""How soon a graph follows a change of note, what a block costs, and how exactly its MIDI file plays a glide.

    python experiments/live_latency.py [GRAPH...]

Audio is pushed in blocks of 128 samples at 48 kHz, with fmin at 50 Hz. Only what has been delivered counts.
  step   from a change of note until the newest value stays within 50 cents: the median, and the longest
  p99    the time that one block in a hundred exceeds, as a share of the block's length
  MIDI   the error, exceeded 1% of the time, of note plus bend on a glide from 110 to 440 Hz in four seconds
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mido
import numpy as np
import soundfile

import pitchgraph

RATE, BLOCK = 48000, 128
NOTE_LENGTH = 0.4


def voice(semitones):
    turns = np.cumsum(440 * 2 ** ((semitones - 69) / 12)) / RATE
    return sum(np.sin(2 * np.pi * number * turns) / (5 * number) for number in range(1, 11))


def follow(graph, semitones):
    """For each block: when it ends, the newest pitch by then, and the seconds it took."""
    stream, audio, rows, newest = pitchgraph.load(graph, fmin=50).open(RATE), voice(semitones), [], 0
    for end in range(BLOCK, len(audio), BLOCK):
        began = time.perf_counter()
        frames = stream.push(audio[end - BLOCK : end])
        spent = time.perf_counter() - began
        if len(frames):
            newest = 69 + 12 * np.log2(frames.f0[-1] / 440) if frames.f0[-1] else 0
        rows.append((end / RATE, newest, spent))
    return np.array(rows).T


def steps_and_cost(graph):
    """Forty leaps among the notes from A2 to E4."""
    notes = 45 + np.cumsum(np.random.default_rng(0).integers(1, 20, 41)) % 20
    ends, heard, spent = follow(graph, np.repeat(notes, round(NOTE_LENGTH * RATE)))
    number, since = np.divmod(ends - 1e-9, NOTE_LENGTH)
    wrong = np.abs(heard - notes[number.astype(int)]) > 0.5
    waits = [1000 * (since[wrong & (number == n)].max(initial=0) + BLOCK / RATE) for n in range(1, len(notes))]
    return np.median(waits), max(waits), 100 * np.percentile(spent, 99) * RATE / BLOCK


def midi_error(graph):
    """Against the true pitch, every 0.1 ms from the first note-on."""
    with tempfile.TemporaryDirectory() as folder:
        audio, played = Path(folder, "glide.wav"), Path(folder, "glide.mid")
        soundfile.write(audio, voice(45 + 6 * np.arange(4 * RATE) / RATE), RATE)
        subprocess.run([sys.executable, "-m", "pitchgraph", "run", graph, audio, "-o", played], check=True)
        changes, now, note, bend, reach = [], 0, None, 0, None
        for message in mido.MidiFile(played):
            now += message.time
            reach = message.value if message.is_cc(6) else reach
            note = message.note if message.type == "note_on" else note
            bend = message.pitch if message.type == "pitchwheel" else bend
            if note is not None:
                changes.append((now, note + reach * bend / 8192))
    times, pitches = np.array(changes).T
    instants = np.arange(times[0], 4, 0.0001)
    return np.percentile(100 * np.abs(pitches[np.searchsorted(times, instants, "right") - 1] - 45 - 6 * instants), 99)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="*", default=["live"])
    print("graph\tstep ms\tlongest\tp99 %\tMIDI cents")
    for graph in parser.parse_args().graphs:
        print(graph, *(f"{value:.1f}" for value in (*steps_and_cost(graph), midi_error(graph))), sep="\t")


if __name__ == "__main__":
    main()
