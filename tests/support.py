"""Signals with a known pitch, and short ways to run graphs."""

import itertools
import re
import subprocess
import sys

import numpy as np
import yaml
from hypothesis import strategies as st

import pitchgraph
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.registry import bundled_graphs
from pitchgraph.streams import Track

RATE = 16000
_numbers = itertools.count()


def harmonic(f0, rate=RATE, amplitudes=tuple(1 / h for h in range(1, 9))):
    """A tone that follows `f0`, one value a sample; 0 is silence."""
    f0 = np.asarray(f0, float)
    phase = 2 * np.pi * (np.cumsum(f0) - f0 / 2) / rate
    partials = (a * np.sin(h * phase + h * h) * (h * f0 < 0.48 * rate) for h, a in enumerate(amplitudes, 1))
    return 0.2 * sum(partials) * (f0 > 0)


def steady(frequency, seconds=1.0, rate=RATE, **options):
    return harmonic(np.full(round(seconds * rate), frequency), rate, **options)


def vibrato(time, centre=200, extent=100, speed=6):
    return centre * 2 ** (extent / 1200 * np.sin(2 * np.pi * speed * time))


def clock(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def cents(first, second):
    return 1200 * np.log2(np.maximum(first, 1e-9) / np.maximum(second, 1e-9))


def inner(track, margin=0.1):
    """The track without its edges."""
    return track[(track.time >= margin) & (track.time <= track.time[-1] - margin)]


def write_graph(folder, nodes, result=None, **top):
    """`nodes` gets an `audio` source unless it has one or sets it to None; the result is the last node unless given."""
    nodes = {name: node for name, node in {"audio": {"type": "audio_in"}, **nodes}.items() if node is not None}
    path = folder / f"graph{next(_numbers)}.yaml"
    graph = {"version": 1, **top, "nodes": nodes, "result": result or list(nodes)[-1]}
    path.write_text(yaml.safe_dump(graph, sort_keys=False), encoding="utf-8")
    return path


def run_nodes(folder, nodes, audio=None, rate=RATE, result=None):
    graph = pitchgraph.load(write_graph(folder, nodes, result))
    return graph.run() if audio is None else graph.run(audio, rate)


def write_track(path, time, f0):
    np.savetxt(path, np.column_stack((time, f0)), fmt="%.9f")
    return str(path)


def tracking_graphs():
    """The bundled graphs that take audio and give a track."""
    plans = {name: load_plan(name) for name in bundled_graphs()}
    return [name for name, plan in plans.items() if plan.takes_audio and plan.result_kind is Track]


def cli(*arguments, **options):
    command = [sys.executable, "-m", "pitchgraph", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, "timeout": 300, **options})


_SPLINTERS = [
    *(b"", b"\n", b"\t", b" ", b",", b";", b":", b'"', b"'", b"[]", b"{}", b"{a: 1}", b"[", b"\0", b"\xff", b"$", b"#"),
    *(b"-1", b"0", b"1e999", b"1e-300", b"9" * 400, b"nan", b"null", b"true", b"&a ", b"*a", b"!!set ", b"<<", b"?"),
    *(
        b"audio",
        b"type",
        b"graph",
        b"yin",
        b"refine",
        b"path",
        b"..",
        b'"\\U99999999"',
        b'"\\0"',
        b'"\\ud800"',
        b"\xd9\xa3",
    ),
]


@st.composite
def mutations(draw, original):
    """The bytes with a few words or marks replaced, and perhaps cut short."""
    pieces = re.findall(rb"[\w.$-]+|[^\w.$-]", original)
    for _ in range(draw(st.integers(1, 3))):
        pieces[draw(st.integers(0, len(pieces) - 1))] = draw(st.sampled_from(_SPLINTERS) | st.sampled_from(pieces))
    return b"".join(pieces[: draw(st.none() | st.none() | st.integers(0, len(pieces)))])
