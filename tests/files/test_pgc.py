import contextlib
import io
import json
import os
import subprocess
import sys
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from coding_support import assert_decodes_to_its_sound, decode, digest_of_integers, snr
from hypothesis import given, settings
from hypothesis import strategies as st

import pitchgraph
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.files import pgc
from pitchgraph.nodes.pgc import _models
from pitchgraph.streams.codecs import CODECS

pytest.importorskip("constriction")
DATA = Path(__file__).with_name("data")
STORED = {coder: DATA / f"{coder}-v1.pgc" for coder in ("harmonic", "mdct")}  # sung_syllables(1.2), in four packets
DIGESTS = {"envelopes": 1670921402, "spectra": 3009959877}  # of the integers that the encoder's quantiser gave
PORTS = {"harmonic": "envelopes", "mdct": "spectra"}
coders = pytest.mark.parametrize("coder", STORED)
seeded = settings(max_examples=25, derandomize=True, deadline=None)


def pieces(coder):
    """The header, the packets and the end of a stored file, split as docs/pgc.md says, with their checksums checked."""
    data = STORED[coder].read_bytes()
    parts = [data[: 20 + data[15]]]
    seed = zlib.crc32(parts[0][:-4])
    assert parts[0][-4:] == seed.to_bytes(4, "big")
    while rest := data[sum(map(len, parts)) :]:
        size = 3 + rest[2] if rest[2] < 128 else 4 + rest[2] - 128 + 128 * rest[3]
        assert rest[size : size + 4] == zlib.crc32(rest[:size], seed).to_bytes(4, "big")
        parts.append(rest[: size + 4])
    return parts


def header_of(coder):
    return pgc.PgcReader(io.BytesIO(STORED[coder].read_bytes()), coder).header


def decoded(folder, data):
    (folder / "a.pgc").write_bytes(data)
    return decode(folder / "a.pgc")


@coders
def test_version_1_and_its_model_still_decode(coder):
    assert digest_of_integers(STORED[coder], PORTS[coder]) == DIGESTS[PORTS[coder]]
    assert_decodes_to_its_sound(STORED[coder])


@coders
def test_only_the_branch_of_the_files_codec_runs(coder):
    stages = Scheduler(load_plan("decode").reading(STORED[coder]), 48000).stages
    branch = {"harmonic": ["repair", "vocoder"], "mdct": ["filling", "inverse"]}[coder]
    assert list(stages) == ["packets", "fitted", "blocks", *branch, "audio"]


def test_a_decoder_of_one_coder_refuses_the_others_file():
    with pytest.raises(pitchgraph.InputError, match=r"harmonic-v1\.pgc: leads to no result.*such as decode"):
        digest_of_integers(STORED["harmonic"], "spectra")


def test_a_second_version_is_read_beside_the_first(tmp_path, monkeypatch):
    """The second version of this test has the same syntax, and stands for half the amplitude."""

    class Halving(_models.MdctModel):
        def decoded(self, blocks):
            blocks = super().decoded(blocks)
            return replace(blocks, coefficients=blocks.coefficients / 2)

    second = CODECS["mdct", 1]._replace(version=2)
    monkeypatch.setitem(CODECS, ("mdct", 2), second)
    monkeypatch.setitem(_models.MODEL_TYPES, second, Halving)
    reader = pgc.PgcReader(io.BytesIO(STORED["mdct"].read_bytes()), "first")
    header = replace(reader.header, version=2)
    packets = b"".join(pgc.packet_bytes(header, *packet) for packet in reader.packets())
    (tmp_path / "a.pgc").write_bytes(pgc.header_bytes(header) + packets + pgc.end_bytes(header, reader.samples))
    assert (tmp_path / "a.pgc").read_bytes()[4:6] == b"\2\1"
    assert 0.45 < decode(tmp_path / "a.pgc").std() / decode(STORED["mdct"]).std() < 0.55
    assert_decodes_to_its_sound(STORED["mdct"])
    unknown = bytearray(pgc.header_bytes(header)[:-4])
    unknown[5] = 0
    with pytest.raises(pitchgraph.InputError, match=r"version 2 of coder number 0.*upgrade"):
        decoded(tmp_path, unknown + zlib.crc32(unknown).to_bytes(4, "big"))


def test_kernels_for_a_generic_processor_decode_the_same_integers(tmp_path):
    files = {port: str(STORED[coder]) for coder, port in PORTS.items()}
    code = "import json, coding_support as c; "
    code += f"print(json.dumps({{port: c.digest_of_integers(path, port) for port, path in {files!r}.items()}}))"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    generic["PYTHONPATH"] = os.pathsep.join(sys.path)
    result = subprocess.run([sys.executable, "-c", code], env=os.environ | generic, capture_output=True, check=True)
    assert json.loads(result.stdout) == DIGESTS


@coders
@pytest.mark.parametrize("damage", ["flipped", "removed", "shortened", "overwritten with marks"])
def test_a_damaged_packet_is_silent_and_the_rest_keeps_its_time(tmp_path, coder, damage):
    parts, whole, size = pieces(coder), decode(STORED[coder]), round(16000 * header_of(coder).packet_step)
    flipped = parts[2][:9] + bytes([parts[2][9] ^ 4]) + parts[2][10:]
    parts[2] = {"flipped": flipped, "removed": b"", "shortened": parts[2][:-9]}.get(damage, b"\xb7\x05" * 999)
    with pytest.warns(pitchgraph.PitchgraphWarning, match=f"is damaged.*first at {size / 16000:.2f} s"):
        back = decoded(tmp_path, b"".join(parts))
    assert len(back) == len(whole)
    assert np.abs(back[size + 800 : 2 * size - 800]).max() < 1e-6
    assert snr(whole[: size - 1600], back[: size - 1600]) > 40
    powers = [np.square(x[2 * size + 800 :][:6400]).reshape(-1, 640).sum(axis=1) for x in (whole, back)]
    assert snr(*powers) > 15


@coders
def test_a_cut_file_gives_its_whole_packets(tmp_path, coder):
    parts, whole = pieces(coder), decode(STORED[coder])
    with pytest.warns(pitchgraph.PitchgraphWarning, match="is cut short after"):
        back = decoded(tmp_path, b"".join(parts[:4])[:-3])
    assert len(back) == round(16000 * 2 * header_of(coder).packet_step) - 384
    assert snr(whole[: len(back) - 1600], back[:-1600]) > 40


def test_bytes_after_the_end_are_reported(tmp_path):
    with pytest.warns(pitchgraph.PitchgraphWarning, match="not part of it"):
        assert len(decoded(tmp_path, 2 * STORED["mdct"].read_bytes())) == 19200


def test_foreign_and_absurd_files_are_refused(tmp_path):
    header, (head, first, *_) = header_of("mdct"), pieces("mdct")
    files = {
        "is empty": b"",
        "not a .pgc file; make it": b"RIFF" + bytes(99),
        "give parameters to": (DATA / "mdct-v1.npz").read_bytes(),
        "header is cut short": head[:-1],
        "version 2 is newer": head[:4] + b"\2" + head[5:],
        "holds no whole packet": head + first[:-1],
        "values that no encoder writes; ": pgc.header_bytes(replace(header, rate=2**31)),
        "values that no encoder": pgc.header_bytes(replace(header, blocks=0)),
        "that no encoder writes": pgc.header_bytes(replace(header, model="../rnn")),
        "'mdct-9'.*upgrade": pgc.header_bytes(replace(header, model="mdct-9")),
        "s missing": head + first + pgc.packet_bytes(header, 2**30, b""),
        "leave .* s missing": head + pgc.end_bytes(header, 2**40),
        "states a length": head + first + pgc.packet_bytes(header, 1, b"\xff" * 6, 0xB8),
        "too badly damaged": head + b"\xb7\0\xff\xff\3" * 40_000,
    }
    for cause, data in files.items():
        with pytest.raises(pitchgraph.InputError, match=rf"^\S*a\.pgc: .*{cause}[^\n]*$"):
            decoded(tmp_path, data)


@coders
@seeded
@given(st.integers(0, 2**32))
def test_a_mutated_file_is_refused_or_warned_of(tmp_path_factory, coder, seed):
    random, data = np.random.default_rng(seed), STORED[coder].read_bytes()
    at, removed = random.integers(len(data)), random.integers(0, 40)
    mutated = data[:at] + random.bytes(random.integers(0, 40)) + data[at + removed :]
    with warnings.catch_warnings(record=True, action="always") as caught, contextlib.suppress(pitchgraph.InputError):
        back = decoded(tmp_path_factory.mktemp("mutated"), mutated)
        assert np.abs(back).max() < 1
        assert mutated == data or [warning.category for warning in caught] in (
            [pitchgraph.PitchgraphWarning] * n for n in (1, 2)
        )


@coders
@seeded
@given(st.binary(max_size=300))
@pytest.mark.filterwarnings("ignore::pitchgraph.PitchgraphWarning", "error::RuntimeWarning")
def test_any_payload_with_a_right_checksum_gives_finite_audio(tmp_path_factory, coder, payload):
    header = header_of(coder)
    data = pgc.header_bytes(header) + pgc.packet_bytes(header, 0, payload) + pgc.end_bytes(header, 3000)
    back = decoded(tmp_path_factory.mktemp("forged"), data)
    assert len(back) == 3000
    assert np.isfinite(back).all()
