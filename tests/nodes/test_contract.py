"""What every node type promises. A new type is tested as soon as it is registered; see contract/core.yaml."""

import itertools
import math
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from support import cents, clock, harmonic, vibrato, write_graph, write_track

from pitchgraph.engine import registry
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.errors import PitchgraphError
from pitchgraph.streams import Audio, Track

RATE = 22050
SETUP = {"feeds": {}, "nodes": {}, "cases": {}}
for _path in sorted(Path(__file__).with_name("contract").glob("*.yaml")):
    for _key, _entries in yaml.safe_load(_path.read_text(encoding="utf-8")).items():
        for _name, _entry in _entries.items():
            SETUP[_key][_name] = SETUP[_key].get(_name, []) + _entry if _key == "cases" else _entry
CASES = [
    pytest.param((name, settings), id=f"{name}-{index}")
    for name in registry.type_names()
    for index, settings in enumerate(SETUP["cases"].get(name, [{}]))
]
CASES += [
    pytest.param((None, {"graph": name, "audio": "audio"}), id=f"graph-{name}")
    for name in registry.bundled_graphs()
    if (plan := load_plan(name)).takes_audio and plan.result
]

TIME = clock(1.2, RATE)
PITCH = np.select(
    [TIME < 0.05, TIME < 0.5, TIME < 0.62, TIME < 0.9], [0, vibrato(TIME, 240), 0, 95 * 2**TIME / 1.7], 330
)
VOICE = harmonic(PITCH, RATE) + 0.002 * np.random.default_rng(0).standard_normal(len(TIME))


class Run:
    """One case, streamed: all that the node gave, when it gave it, and the most that its inputs held."""

    def __init__(self, plans, audio, sizes):
        self.streams, self.lateness, self.latency, self.held = {}, {}, {}, 0.0
        for port, plan in plans.items():
            scheduler = Scheduler(plan, RATE)
            try:
                scheduler.start()
                self._stream(port, plan, scheduler, audio, sizes)
            finally:
                scheduler.close(keep=True)
        self.files = [_content(step.writes) for step in plan.steps.values() if step.writes]

    def _stream(self, port, plan, scheduler, audio, sizes):
        info = scheduler.stages[plan.result.node].outputs[plan.result.port].info
        chunks, at, count, lateness = [], 0, 0, 0.0
        for size in itertools.cycle(sizes):
            if at >= len(audio):
                break
            chunks.append(scheduler.push(audio[at : at + size]))
            at, count = at + size, count + len(chunks[-1])
            if not info.clock and not _is_event_stream(chunks[-1]):
                lateness = max(
                    lateness, float(scheduler.now - count * info.step)
                )  # the age of the first item still owed
        readers = [reader for stage in scheduler.stages.values() for reader in stage.inputs.values()]
        self.held = max([(r.end - r.position) * r.info.hop for r in readers], default=0.0)
        chunks.append(scheduler.flush())
        self.streams[port] = type(chunks[0]).join(chunks), info
        self.lateness[port], self.latency[port] = lateness, scheduler.latency


def _is_event_stream(chunk):
    return not getattr(chunk, "on_grid", True)


def _content(path):
    """Arrays and text as numbers, so that the last digit may differ; anything else as bytes."""
    if zipfile.is_zipfile(path):
        with np.load(path) as arrays:
            return {name: arrays[name] for name in arrays}
    data = path.read_bytes()
    if path.suffix == ".wav":
        return {"samples": soundfile.read(path)[0]}
    if not data.isascii():
        return {"bytes": np.frombuffer(data, np.uint8)}
    number = rb"-?\d+\.?\d*(?:e[-+]?\d+)?"
    return {"text": np.array(re.sub(number, b"", data)), "numbers": np.array(re.findall(number, data), float)}


@pytest.fixture(scope="module", params=CASES)
def plans(request, tmp_path_factory):
    """A plan for each output of the node under test."""
    name, settings = request.param
    folder = tmp_path_factory.mktemp("contract")
    soundfile.write(folder / "voice.wav", VOICE[: RATE // 2], RATE)
    write_track(folder / "voice.txt", TIME[::200], PITCH[::200])
    node = {
        key: value.format(folder=folder, tests=Path(__file__).parents[1]) if isinstance(value, str) else value
        for key, value in settings.items()
    }
    ports = [""]
    if name is not None:
        node_type = registry.node_type(name)
        needed = [key for key, port in node_type.inputs.items() if not port.optional]
        needed += [] if node.keys() & node_type.one_of else node_type.one_of[:1]
        node = {"type": name, **{key: SETUP["feeds"][node_type.inputs[key].kind.kind] for key in needed}, **node}
        if node_type.extensions:
            node.setdefault("path", str(folder / f"out{node_type.extensions[0]}"))
        ports = [f".{port}" for port in node_type.outputs]
    nodes = {**_feeding(node), "tested": node}
    made = {port: load_plan(write_graph(folder, nodes, f"tested{port}")) for port in ports}
    made = made or {"": load_plan(write_graph(folder, nodes, "audio"))}
    try:
        Run(made, VOICE[:0], [1])
    except PitchgraphError as error:
        if "pip install" in str(error):
            pytest.skip(str(error))
        raise
    return made


def _feeding(node):
    nodes = {}
    for key, value in node.items():
        if key not in ("type", "graph") and (name := str(value).partition(".")[0]) in SETUP["nodes"]:
            nodes |= {**_feeding(SETUP["nodes"][name]), name: SETUP["nodes"][name]}
    return nodes


@pytest.fixture(scope="module")
def whole(plans):
    return Run(plans, VOICE, [len(VOICE)])


@pytest.fixture(scope="module")
def in_pieces(plans):
    return Run(plans, VOICE, [1, 64, 0, 37, 128, 2, 700, 5, 90])


def _pairs(first, second):
    arrays = [[vars(chunk) for chunk, _ in run.streams.values()] + run.files for run in (first, second)]
    for ours, theirs in zip(*arrays, strict=True):
        assert ours.keys() == theirs.keys()
        yield from ((name, ours[name], theirs[name]) for name in ours)


def _check_sound(run, sample_count):
    for chunk, info in run.streams.values():
        assert all(len(a) == len(chunk) and (a.dtype.kind != "f" or np.isfinite(a).all()) for a in vars(chunk).values())
        if isinstance(chunk, Audio) and not info.clock:
            assert chunk.samples.dtype == np.float32
            assert len(chunk) == -(-sample_count * info.rate // RATE)
        if isinstance(chunk, Track):
            assert len(chunk) == (sample_count // (info.step * RATE) + 1 if sample_count else 0)
            np.testing.assert_allclose(chunk.time, np.arange(len(chunk)) * info.hop, rtol=0, atol=1e-12)
            assert ((chunk.confidence >= 0) & (chunk.confidence <= 1)).all()
            assert ((chunk.guess == 0) | ((chunk.guess >= info.fmin) & (chunk.guess <= info.fmax))).all()
            np.testing.assert_array_equal(chunk.f0[chunk.voiced], chunk.guess[chunk.voiced])


def test_block_size_does_not_matter(whole, in_pieces):
    _check_sound(whole, len(VOICE))
    for name, ours, theirs in _pairs(whole, in_pieces):
        if name in ("f0", "guess"):
            assert np.abs(cents(ours, theirs)).max() <= 0.01
        elif ours.dtype.kind in "fc":
            np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-4, err_msg=name)
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name)


def test_repeatable(plans, whole):
    for name, ours, theirs in _pairs(whole, Run(plans, VOICE, [len(VOICE)])):
        np.testing.assert_array_equal(ours, theirs, err_msg=name)


def test_declared_latency_is_kept(in_pieces):
    for port, lateness in in_pieces.lateness.items():
        assert lateness <= in_pieces.latency[port] + 1 / RATE


def test_input_is_released(in_pieces):
    latency = max(in_pieces.latency.values())
    if math.isinf(latency):
        pytest.skip("needs the whole input")
    assert in_pieces.held <= 2 * latency + 0.5


@pytest.mark.parametrize("count", [0, 1, 100])
def test_empty_and_tiny_input(plans, count):
    _check_sound(Run(plans, VOICE[5000 : 5000 + count], [64]), count)


def test_silence(plans):
    run = Run(plans, np.zeros(RATE // 2), [4000])
    _check_sound(run, RATE // 2)
    if all(step.wires or step.takes_audio for plan in plans.values() for step in plan.steps.values()):
        for chunk, _ in run.streams.values():
            assert not isinstance(chunk, Track) or not chunk.voiced.any()
            assert not isinstance(chunk, Audio) or np.abs(chunk.samples).max() < 1e-6
