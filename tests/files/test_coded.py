import contextlib
import io
import runpy
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from coding_support import manual_example, peak_memory, snr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cents, cli, clock, harmonic, vibrato, write_graph

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.scheduler import Scheduler

DATA = Path(__file__).with_name("data")
STORED = {"mdct": DATA / "mdct-v1.npz", "harmonic": DATA / "harmonics-v1.npz"}
STORED_SOUND = harmonic(vibrato(clock(0.3, 4000), 200, 60), 4000)
families = pytest.mark.parametrize("family", STORED)


def decode(family, path, **settings):
    return pitchgraph.load(f"{family}-synthesis", **settings).run(path).samples


def changed(folder, family, save=np.savez, **changes):
    with np.load(STORED[family]) as stored:
        arrays = dict(stored)
    arrays |= {name: change(arrays[name]) if callable(change) else change for name, change in changes.items()}
    save(folder / "changed.npz", **{name: array for name, array in arrays.items() if array is not None})
    return folder / "changed.npz"


def refusal(family, path):
    with pytest.raises(pitchgraph.InputError) as caught:
        decode(family, path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)
    return str(caught.value)


@families
def test_command_line_round_trip(tmp_path, family):
    tone = harmonic(vibrato(clock(1.5123, 22050)), 22050)
    soundfile.write(tmp_path / "in.wav", tone, 22050, "FLOAT")
    assert cli("run", f"{family}-analysis", "in.wav", "-o", "p.npz", cwd=tmp_path).returncode == 0
    (tmp_path / "in.wav").unlink()
    assert cli("run", f"{family}-synthesis", "p.npz", "-o", "out.wav", cwd=tmp_path).returncode == 0
    sound, rate = soundfile.read(tmp_path / "out.wav")
    assert (rate, len(sound)) == (22050, len(tone))
    assert snr(tone, sound) > {"mdct": 70, "harmonic": 40}[family]


@families
def test_version_1_still_opens(family):
    assert snr(STORED_SOUND, decode(family, STORED[family])) > 40


def test_the_manuals_numpy_decoder_gives_the_sound(tmp_path, monkeypatch):
    code = manual_example("np.cos(phase")
    (tmp_path / "p.npz").write_bytes(STORED["harmonic"].read_bytes())
    (tmp_path / "decoder.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert snr(STORED_SOUND, runpy.run_path("decoder.py")["sound"]) > 25


@families
def test_a_file_saved_again_by_numpy_opens(tmp_path, family):
    name = {"mdct": "coefficients", "harmonic": "amplitude"}[family]
    path = changed(tmp_path, family, np.savez_compressed, comment="mine", **{name: lambda a: (a / 2).astype(">f8")})
    assert snr(STORED_SOUND / 2, decode(family, path)) > 35


@families
@pytest.mark.parametrize("count", [0, 1, 100])
def test_empty_and_tiny_audio_keep_their_length(tmp_path, family, count):
    soundfile.write(tmp_path / "in.wav", STORED_SOUND[:count], 8000)
    plan = load_plan(f"{family}-analysis", {"estimator": "yin", "step": 0.01}, [tmp_path / "p.npz"])
    with warnings.catch_warnings(action="ignore", category=pitchgraph.PitchgraphWarning):
        list(run_plan(plan, tmp_path / "in.wav"))
    assert len(decode(family, tmp_path / "p.npz")) == count


@families
def test_an_interrupted_live_run_leaves_a_file_that_opens(tmp_path, family):
    tone = harmonic(vibrato(clock(1)))
    plan = load_plan(f"{family}-analysis", {"estimator": "yin"}, [tmp_path / "p.npz"])
    scheduler = Scheduler(plan, 16000)
    scheduler.start()
    scheduler.push(tone)
    scheduler.close(keep=True)
    sound = decode(family, tmp_path / "p.npz")
    assert len(sound) > 8000
    assert snr(tone[: len(sound)], sound) > 35


@families
def test_a_file_shorter_than_another_source_is_padded(tmp_path, family):
    port = {"mdct": "mdct", "harmonic": "harmonics"}[family]
    nodes = {
        "frames": {"type": f"{port}_in", "path": str(STORED[family])},
        "sound": {"type": f"{family}_synthesis", port: "frames"},
    }
    sound = pitchgraph.load(write_graph(tmp_path, nodes)).run(np.zeros(4000), 4000).samples
    assert len(sound) == 4000
    assert snr(STORED_SOUND, sound[:1200]) > 35
    assert not sound[2000:].any()


@families
@pytest.mark.parametrize("share", [0.0001, 0.01, 0.5, 0.999])
def test_a_cut_file_is_refused(tmp_path, family, share):
    data = STORED[family].read_bytes()
    (tmp_path / "cut.npz").write_bytes(data[: max(int(share * len(data)), 1)])
    assert "cut short" in refusal(family, tmp_path / "cut.npz")


def test_foreign_files_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", x=np.ones(3))
    np.savez(tmp_path / "track.npz", format="pitchgraph-track", version=1)
    soundfile.write(tmp_path / "sound.wav", STORED_SOUND, 4000)
    (tmp_path / "empty.npz").touch()
    causes = {
        "other.npz": "not a parameter file",
        "track.npz": "holds 'pitchgraph-track'",
        "sound.wav": "not a parameter file",
        "empty.npz": "is empty",
        "missing.npz": "no such file",
    }
    for name, cause in causes.items():
        assert cause in refusal("mdct", tmp_path / name)
    assert "run harmonic-synthesis on it" in refusal("mdct", STORED["harmonic"])


@pytest.mark.parametrize(
    ("family", "changes", "cause"),
    [
        ("mdct", {"version": 3, "length": None}, "version 3 is newer"),
        ("mdct", {"version": "one"}, "never existed"),
        ("mdct", {"warp": None}, "'warp' is missing"),
        ("mdct", {"length": 10**9}, "not a whole number from 2 to 192,000"),
        ("mdct", {"length": 191}, "must be even"),
        ("mdct", {"samples": 10**12}, "constants call for"),
        ("mdct", {"rate": np.arange(5)}, "not a single value"),
        ("mdct", {"warp": lambda a: a + 10**6}, "a value outside"),
        ("mdct", {"warp": lambda a: a + 0.5}, "holds float64"),
        ("mdct", {"indices": lambda a: np.tile(a, 9)}, "constants call for"),
        ("mdct", {"coefficients": lambda a: a * np.nan}, "holds NaN"),
        ("mdct", {"coefficients": lambda a: a.astype(object)}, "neither real numbers nor text"),
        ("mdct", {"coefficients": np.asfortranarray}, "stored by column"),
        ("harmonic", {"hop": np.nan}, "'hop' is nan"),
        ("harmonic", {"harmonics": 10**6}, "from 1 to 1,000"),
        ("harmonic", {"f0": np.negative}, "a value outside"),
        ("harmonic", {"noise": lambda a: a[:-1]}, "constants call for"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, family, changes, cause):
    assert cause in refusal(family, changed(tmp_path, family, **changes))


def test_a_header_that_promises_too_much_allocates_nothing(tmp_path):
    path, header = changed(tmp_path, "harmonic", samples=2**40, f0=None), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (2**40 // 20 + 1,)})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("f0.npy", header.getvalue())
    assert "'f0' is cut short" in refusal("harmonic", path)


def test_damage_found_late_keeps_the_old_output(tmp_path):
    data = bytearray(STORED["mdct"].read_bytes())
    data[data.index(b"coefficients.npy") + 9000] ^= 1
    (tmp_path / "p.npz").write_bytes(data)
    (tmp_path / "out.wav").write_text("old")
    result = cli("run", "mdct-synthesis", "p.npz", "-o", "out.wav", cwd=tmp_path)
    assert (result.returncode, (tmp_path / "out.wav").read_text()) == (1, "old")
    assert "damaged" in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


@families
@settings(max_examples=100)
@given(st.integers(0, 2**32), st.booleans())
def test_only_our_error_comes_of_a_mutated_file(tmp_path_factory, family, seed, inside):
    """`inside` mutates one array and mends its checksum, so that the damage reaches the checks behind that."""
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("mutated") / "p.npz"

    def mutated(data, places):
        data = bytearray(data)
        for place in random.choice(places, 2):
            data[place % len(data)] = random.integers(256)
        return bytes(data)

    if inside:
        with zipfile.ZipFile(STORED[family]) as stored, zipfile.ZipFile(path, "w") as archive:
            chosen = random.choice(stored.namelist())
            for name in stored.namelist():
                data = stored.read(name)
                archive.writestr(name, mutated(data, [*range(70), *range(-64, 0)]) if name == chosen else data)
    else:
        path.write_bytes(mutated(STORED[family].read_bytes(), range(-800, 300)))
    with contextlib.suppress(pitchgraph.InputError):
        assert np.isfinite(decode(family, path)).all()


@families
def test_memory_does_not_grow_with_length(tmp_path, family):
    def peak(seconds):
        soundfile.write(tmp_path / "in.wav", np.resize(STORED_SOUND, seconds * 4000), 4000)
        analysis = load_plan(f"{family}-analysis", {"estimator": "yin", "step": 0.01}, [tmp_path / "p.npz"])
        synthesis = load_plan(f"{family}-synthesis", {}, [tmp_path / "out.wav"])
        return peak_memory((analysis, tmp_path / "in.wav"), (synthesis, tmp_path / "p.npz"))

    peak(1)
    assert peak(100) < 1.15 * peak(20)


def analysed(folder, family, sound, **settings):
    soundfile.write(folder / "in.wav", sound, 16000, "FLOAT")
    list(
        run_plan(
            load_plan(f"{family}-analysis", {"estimator": "yin", **settings}, [folder / "p.npz"]), folder / "in.wav"
        )
    )
    with np.load(folder / "p.npz") as stored:
        return dict(stored)


@families
def test_a_new_file_is_compressed_and_has_no_empty_columns(tmp_path, family):
    tone = harmonic(vibrato(clock(0.5))) * np.hanning(8000)
    arrays = analysed(tmp_path, family, tone, step=0.001)
    assert arrays["version"] == 2
    assert arrays[{"mdct": "coefficients", "harmonic": "amplitude"}[family]][:, -1].any()
    assert (tmp_path / "p.npz").stat().st_size < sum(array.nbytes for array in arrays.values()) / 2
    assert snr(tone, decode(family, tmp_path / "p.npz")) > 30


@pytest.mark.parametrize("edit", [lambda f0: f0 * 2 ** (400 / 1200), lambda f0: f0 * 0.5, lambda f0: 230.0 * (f0 > 0)])
def test_an_edited_f0_is_the_pitch_that_is_heard(tmp_path, edit):
    arrays = analysed(tmp_path, "harmonic", harmonic(vibrato(clock(1), 200, 50)))
    np.savez(tmp_path / "edited.npz", **arrays | {"f0": edit(arrays["f0"])})
    track = pitchgraph.track(decode("harmonic", tmp_path / "edited.npz"), 16000, graph="yin")
    assert np.abs(cents(track.f0, edit(vibrato(track.time, 200, 50))))[10:-10].max() < 15
