import numpy as np
import pytest
from support import RATE, cents, clock, run_nodes, steady

import pitchgraph
from pitchgraph.errors import GraphError
from pitchgraph.models.weights import write_weights
from pitchgraph.training import articulation, performing, phrases, strings, syllables
from pitchgraph.training.clips import LABEL_RATE, Clip
from pitchgraph.training.mixing import Material, Mixer
from pitchgraph.training.recipe import Noise, OnsetsModel, Performed, Recipe, Synthetic, read_recipe

torch = pytest.importorskip("torch")

STRINGS = {"type": "synthetic", "style": "string", "minutes": 0.5, "pitch": [100, 800]}
PLUCKS = np.r_[np.zeros(RATE // 4), np.tile(steady(220, 0.25) * np.exp(-clock(0.25) / 0.1), 4)]


def strength(folder, audio, **settings):
    nodes = {"f0": {"graph": "yin", "audio": "audio", "fmin": 27, "fmax": 4200, "hop": settings.pop("hop", 0.01)}}
    return run_nodes(folder, nodes | {"onsets": {"type": "onsets", "audio": "audio", "pitch": "f0", **settings}}, audio)


@pytest.mark.parametrize("causal", [False, True])
def test_the_node_computes_what_pytorch_does(tmp_path, monkeypatch, causal):
    from pitchgraph.training import onsets

    monkeypatch.setattr(onsets, "gain", lambda _: 1.0)
    monkeypatch.setattr(onsets, "_SHARE_WITHOUT_TRACK", 0)
    torch.manual_seed(0)
    learner = onsets.OnsetLearner(OnsetsModel(type="onsets", causal=causal, estimators=("yin",)), seed=0)
    learner.layers[-1].weight.data *= 30
    write_weights(path := tmp_path / "a.safetensors", learner.export())
    audio = (PLUCKS + np.random.default_rng(0).normal(0, 1e-3, len(PLUCKS))).astype(np.float32)
    audio[[0, -1]] = 0  # Beyond its ends a stream holds its first and last samples, where training puts zeros.
    example = learner.example(Clip(audio, *np.zeros((2, 1), np.float32)), np.random.default_rng(0))
    expected = learner(example.inputs[None].float(), example.relations[None].float())[0].sigmoid().detach().numpy()
    monkeypatch.setattr("pitchgraph.dsp.notes.onset_cues.Cues.__call__", lambda *_: 1.0)
    found = strength(tmp_path, audio, model=str(path), causal=causal, hop=0.005 if causal else 0.01).strength
    assert expected.std() > 0.02
    np.testing.assert_allclose(found[: len(expected)] ** (1 if causal else 2), expected, atol=0.001)


@pytest.mark.parametrize("causal", [False, True])
def test_the_node_computes_what_pytorch_does_in_architecture_2(tmp_path, monkeypatch, causal):
    from pitchgraph.training import notes, onsets

    monkeypatch.setattr(onsets, "gain", lambda _: 1.0)
    monkeypatch.setattr(onsets, "_SHARE_WITHOUT_TRACK", 0)
    monkeypatch.setattr(notes, "_SHARE_WITH_GUIDE", 1)
    monkeypatch.setattr("pitchgraph.dsp.notes.note_network._CUES_WEIGHT", 0)
    torch.manual_seed(0)
    learner = notes.NoteLearner(OnsetsModel(type="onsets", causal=causal, estimators=("yin",)), seed=0).eval()
    write_weights(path := tmp_path / "a.safetensors", learner.export())
    audio = (PLUCKS + np.random.default_rng(0).normal(0, 1e-3, len(PLUCKS))).astype(np.float32)
    example = learner.example(Clip(audio, *np.zeros((2, 250), np.float32)), np.random.default_rng(0))
    expected = learner(example.inputs[None].float())[0, :, :2].sigmoid().detach().numpy()
    limits = {"audio": "audio", "fmin": 27, "fmax": 4200}
    nodes = {
        "f0": {"graph": "yin", "hop": learner.hop, **limits},
        "slow": {"type": "salience", "causal": True, **limits},
        "onsets": {"type": "onsets", "audio": "audio", "pitch": "f0", "guide": "slow", "model": str(path)},
    }
    found = run_nodes(tmp_path, nodes, audio)[: len(expected)]
    assert expected.std(axis=0).min() > 0.02
    settled = found.time > 0.6 * causal  # In training, the guide's first frame stands in until the guide has begun.
    np.testing.assert_allclose(np.column_stack((found.strength, found.chord))[settled], expected[settled], atol=0.01)


@pytest.mark.parametrize("architecture", [1, 2])
def test_a_tiny_model_learns_and_loads(tmp_path, architecture):
    from pitchgraph.training import trainer

    class Quiet:
        preparing = stepped = validated = staticmethod(lambda *_: None)

    model = {"type": "onsets", "architecture": architecture, "minutes": 1, "estimators": ["yin"]}
    written = {"version": 1, "model": model, "sources": [STRINGS], "steps": 150, "noise": {"snr": [20, 40]}}
    trainer.train(Recipe.model_validate(written), tmp_path, path := tmp_path / "a.safetensors", Quiet())
    onsets = strength(tmp_path, PLUCKS, model=str(path))[20:115]
    apart = np.abs((onsets.time + 0.125) % 0.25 - 0.125)
    assert onsets.strength[apart < 0.01].min() > onsets.strength[apart > 0.07].max()
    with pytest.raises(GraphError, match="looks ahead"):
        strength(tmp_path, PLUCKS, model=str(path), causal=True)


@pytest.mark.parametrize("seed", range(6))
def test_onsets_stay_on_their_clicks_through_the_mixer(seed):
    clicks, labels = np.arange(20, 1200, 70), np.zeros(1200, np.float32)
    audio = np.zeros(1200 * RATE // LABEL_RATE, np.float32)
    audio[clicks * RATE // LABEL_RATE] = 1
    source = Synthetic(type="synthetic", style="string", speed=(0.6, 1.6))
    material = Material([(source, [Clip(audio, labels, labels, onsets=tuple(clicks))])])
    clip = Mixer(material, Noise(clean=0, snr=(90, 90), reverberation=0), RATE).draw(np.random.default_rng(seed), 400)
    assert np.abs(np.array(clip.onsets) - np.abs(clip.audio).argmax() * LABEL_RATE / RATE).min() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_the_level_rises_at_the_onsets_of_plucks_and_syllables(seed):
    random = np.random.default_rng(seed)
    sung = syllables.sung_syllables(random, articulation.synthetic_articulation(random, RATE, 1200), RATE)
    for clip in sung, strings.string_phrase(random, (100, 800), RATE, 1200):
        level = 10 * np.log10(np.square(np.diff(clip.audio, prepend=0)).reshape(-1, RATE // LABEL_RATE).mean(1) + 1e-6)
        inside = [round(at) for at in clip.onsets if 8 <= at < len(level) - 8]
        assert np.mean([level[at + 2 : at + 8].mean() - level[at - 8 : at - 2].mean() for at in inside]) > 3


def sawtooth_notes():
    time = clock(3, phrases.RECORDING_RATE)
    sounds = {hz: steady(hz, 3, phrases.RECORDING_RATE) * np.exp(-time / 0.8) for hz in (110, 165, 250, 370)}
    return [[phrases.RecordedNote(sound.astype(np.float32), hz, np.ones(1)) for hz, sound in sounds.items()]]


@pytest.mark.parametrize("seed", range(5))
def test_a_performance_has_the_pitch_and_the_onsets_of_its_labels(seed):
    source = Performed(type="performed", folder="notes", distorted=0.5)
    clip = performing.performance(np.random.default_rng(seed), sawtooth_notes(), source, RATE, 1200)
    heard = pitchgraph.track(clip.audio / 10, RATE, hop=1 / LABEL_RATE).guess[:1200]
    assert np.median(np.abs(cents(heard, clip.f0)[clip.f0 > 0])) < 15
    starts = np.flatnonzero(np.diff((clip.voicing == 1).astype(int), prepend=0) == 1)
    assert set(starts) <= set(clip.onsets)


def test_chords_are_marked_through_the_mixer_and_have_no_pitch():
    source, random = Performed(type="performed", folder="notes", chords=True), np.random.default_rng(0)
    chords = performing.performance(random, sawtooth_notes(), source, RATE, 1200)
    noise = Noise(hall=1, beats=1, second_part=1)
    clip = Mixer(Material([(source, [chords])]), noise, RATE).draw(random, 400)
    assert clip.has_chords
    assert not clip.f0.any()
    assert np.isnan(clip.voicing).mean() > 0.3


@pytest.mark.parametrize("keys", ["", ", folder: a, soundfont: b"])
def test_a_performed_source_needs_one_set_of_notes(tmp_path, keys):
    (path := tmp_path / "a.yaml").write_text(
        f"{{version: 1, model: {{type: onsets}}, sources: [{{type: performed{keys}}}]}}"
    )
    with pytest.raises(GraphError, match="either a folder or a soundfont"):
        read_recipe(path)


def test_a_source_without_onsets_is_refused(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "{version: 1, model: {type: onsets}, sources: [{type: labelled, folder: x}]}"
    )
    with pytest.raises(GraphError, match="source 1 has no known onsets"):
        read_recipe(path)
