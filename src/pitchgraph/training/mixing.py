"""Training examples: a stretch of a clip, sped up or slowed, coloured, put in a room and in noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.training import disturbances, noises
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, gain, log_uniform, unit_power
from pitchgraph.training.recipe import Noise, Performed, Phrases, Sampled, Source, Synthetic

_LEAD_IN = 50  # labels mixed before an example and dropped, so that the FFT's wrap-around is not heard
_SHARE_OF_RECORDED_MUSIC = 0.2  # it has melodies of its own, which the labels call unvoiced
_SHARE_OF_MEASURED_ROOMS = 0.7
_MISS_WEIGHT_SNRS_DB = (0, 14)  # the full `miss_weight` holds up to the first, and none from the second on
_BURIED_DB = -30  # this far below the noise, the tail of a note is no longer asked for


@dataclass(frozen=True)
class Material:
    """One side of the split: each source with its clips, and the recordings that noise is made from."""

    sources: Sequence[tuple[Source, Sequence[Clip]]]
    recorded: Sequence[Singles] = ()
    talkers: Sequence[Clip] = ()
    accompaniments: Sequence[Singles] = ()
    music: Sequence[Singles] = ()
    rooms: Sequence[Singles] = ()
    percussion: Sequence[Singles] = ()


class Mixer:
    """Draws examples. All that varies comes from the generator it is given, so a step's batch can be made again."""

    def __init__(self, material: Material, noise: Noise, rate: int) -> None:
        self._material, self._noise, self._rate, self._step = material, noise, rate, rate // LABEL_RATE
        self._clip_odds = [_odds([len(clip.f0) for clip in clips]) for _, clips in material.sources]
        self._source_odds = _odds([source.weight for source, _ in material.sources])
        kinds = {"white": 1.0, "coloured": 1.5, "engine": 2.0}
        kinds |= {"recorded": 1.5 * bool(material.recorded), "babble": 4.0 * bool(material.talkers)}
        self._kinds, self._kind_odds = list(kinds), _odds(list(kinds.values()))

    def draw(self, random: Random, labels: int) -> Clip:
        """An example `labels` label instants long."""
        if random.random() < 0.02:
            length, silent = labels * self._step, np.zeros(labels, np.float32)
            odd = random.random() < 0.5
            return Clip(
                noises.degenerate_noise(random, length) if odd else self._any_noise(random, length, ""), silent, silent
            )
        source, clip = self._any_part(random, fft.next_fast_len(labels + _LEAD_IN + 8, real=True))
        clip = self._disturb(random, clip)
        (audio, snr), f0, voicing = self._add_noise(random, clip, source), clip.f0.copy(), clip.voicing.copy()
        if self._noise.hum and random.random() < self._noise.hum:
            rectified = random.random() < 0.2
            audio += gain(-random.uniform(6, 42)) * noises.mains_hum(random, len(audio), self._rate, rectified)
            if rectified:  # until something else has sounded, it is as likely to be a test tone of 100 or 120 Hz
                voicing[: _LEAD_IN + np.argmax(np.r_[voicing[_LEAD_IN:] == 1, True])] = np.nan
        if not _is_voice(source):
            buried = (self._levels(clip.audio) < gain(_BURIED_DB) * self._levels(audio)) & (voicing == 1)
            f0[buried], voicing[buried] = 0, np.nan
        audio, kept = self._record(random, audio), slice(_LEAD_IN, _LEAD_IN + labels)
        miss_weight = float(np.interp(snr, _MISS_WEIGHT_SNRS_DB, (self._noise.miss_weight, 1)))
        audio, onsets = audio[kept.start * self._step : kept.stop * self._step], (at - _LEAD_IN for at in clip.onsets)
        return Clip(audio, f0[kept], voicing[kept], "", miss_weight, tuple(onsets), _plays_chords(source))

    def _any_part(self, random: Random, labels: int) -> tuple[Source, Clip]:
        index = random.choice(len(self._source_odds), p=self._source_odds)
        source, clips = self._material.sources[index]
        clip = clips[random.choice(len(clips), p=self._clip_odds[index])]
        return source, self._perform(random, clip, labels, source)

    def _disturb(self, random: Random, clip: Clip) -> Clip:
        """A share of 0 draws no random number, so recipes without these keys give the examples that they always did."""
        noise, audio, voicing = self._noise, clip.audio, clip.voicing
        if noise.second_part and random.random() < noise.second_part:
            other = unit_power(self._any_part(random, len(voicing))[1].audio)
            # Until the first part has been heard, nothing tells that this one is the second.
            other[: self._step * int(np.argmax(np.r_[voicing[_LEAD_IN:] == 1, True]) + _LEAD_IN)] = 0
            audio = audio + np.float32(gain(-random.triangular(11, 14, 34))) * other
        if noise.beats and random.random() < noise.beats:
            beats = disturbances.beats(random, len(audio), self._rate, self._material.percussion)
            audio = audio + np.abs(audio).max() * np.float32(gain(-random.uniform(8, 32))) * beats
        if noise.hall and random.random() < noise.hall:
            audio = disturbances.in_a_hall(random, audio, self._rate)
        return replace(clip, audio=audio)

    def _levels(self, audio: Singles) -> Singles:
        power = np.square(audio).reshape(-1, self._step).mean(axis=1)
        return np.sqrt(np.convolve(power, np.ones(9, np.float32), "same"))

    def _room(self, random: Random, direct_ratio: float) -> Singles:
        rooms = self._material.rooms
        if rooms and random.random() < _SHARE_OF_MEASURED_ROOMS:
            return noises.measured_room(rooms[int(random.integers(len(rooms)))], self._rate, direct_ratio)
        return noises.room_response(random, self._rate, direct_ratio)

    def _perform(self, random: Random, clip: Clip, labels: int, source: Source) -> Clip:
        speed = log_uniform(random, *source.speed)
        taken, length = fft.next_fast_len(round(labels * speed * 0.99)), labels * self._step
        speed = taken / labels
        rest = round((_LEAD_IN + random.uniform(0, 150)) * speed) if random.random() < 0.35 else 0
        rest = min(rest, taken // 2)
        start = int(random.integers(max(1, len(clip.f0) - taken + rest)))
        if rest and len(clip.f0):  # many recordings start with no voice; cut in at a pause
            start += int(np.argmax(clip.voicing[start : start + 200] == 0))

        def stretch(values: Singles, step: int) -> Singles:
            part = values[start * step : (start + taken - rest) * step]
            return np.pad(part, (rest * step, (taken - rest) * step - len(part)))

        spectrum = np.zeros(length // 2 + 1, np.complex64)
        original = fft.rfft(stretch(clip.audio, self._step))[: len(spectrum)]
        spectrum[: len(original)] = original / speed
        if random.random() < 0.6:
            spectrum *= noises.random_colour(random, len(spectrum), self._rate, random.normal(0, 1.5), 3)
        reverberant = random.random() < self._noise.reverberation
        if reverberant:
            spectrum *= fft.rfft(self._room(random, random.uniform(3, 22)), length)
        if random.random() < 0.1:  # a telephone or a small microphone, which leaves the second harmonic at least
            edge = min(log_uniform(random, 100, 400), 2.5 * speed * float(np.median(np.r_[clip.f0[clip.f0 > 0], 100])))
            spectrum *= 1 - self._low_pass(len(spectrum), edge, random.choice([2, 4, 8]))
        audio = fft.irfft(spectrum, length)
        if random.random() < 0.04:
            limit = np.abs(audio).max() * log_uniform(random, 0.05, 0.7)
            audio = np.clip(audio, -limit, limit)

        f0, place = stretch(clip.f0, 1), np.arange(labels) * speed
        before, nearest = np.minimum(place.astype(int), taken - 2), np.minimum(np.round(place).astype(int), taken - 1)
        smooth = np.abs(f0[before + 1] - f0[before]) < 0.04 * f0[before]
        pitch = speed * np.where(smooth, np.interp(place, np.arange(taken), f0), f0[nearest])
        voicing = stretch(clip.voicing, 1)[nearest]
        if reverberant and not _is_voice(source):  # nothing tells a note's own decay from the room's
            voicing = np.where((voicing == 0) & (np.convolve(voicing == 1, np.ones(60))[:labels] > 0), np.nan, voicing)
        audio = unit_power(audio) if (voicing == 1).mean() > 0.05 or _plays_chords(source) else audio
        # A cut into the middle of a note sounds like its beginning.
        onsets = [at - start for at in clip.onsets if at > start] + [0] * bool(
            np.any(clip.voicing[start : start + 2] != 0)
        )
        return Clip(
            audio, pitch.astype(np.float32), voicing, clip.speaker, onsets=tuple((at + rest) / speed for at in onsets)
        )

    def _low_pass(self, bins: int, edge: float, order: int) -> Singles:
        return np.asarray(1 / (1 + (np.linspace(0, self._rate / 2 / edge, bins, dtype=np.float32)) ** int(order)))

    def _add_noise(self, random: Random, clip: Clip, source: Source) -> tuple[Singles, float]:
        """The mixture and its SNR in dB, which is infinite with a band or a faint floor in place of noise."""
        audio, length, ratio = clip.audio.copy(), len(clip.audio), np.inf
        if self._material.accompaniments and random.random() < source.accompanied:
            recorded = self._material.music and random.random() < _SHARE_OF_RECORDED_MUSIC
            bands = self._material.music if recorded else self._material.accompaniments
            band = self._recolour(random, noises.excerpt(random, bands[int(random.integers(len(bands)))], length), 0)
            audio += gain(-random.uniform(-5, 10) if random.random() < 0.9 else -random.uniform(10, 35)) * band
        elif random.random() >= self._noise.clean ** (1 if _is_voice(source) else 0.5):
            ratio = random.triangular(
                self._noise.snr[0], np.dot(self._noise.snr, [0.75, 0.25]), self._noise.snr[1] + 1e-6
            )
            audio += gain(-ratio) * self._any_noise(random, length, clip.speaker)
        elif random.random() < (0.8 if _is_voice(source) else 0.35):  # instruments are often rendered, with no floor
            audio += gain(random.uniform(-60, -25)) * noises.room_tone(random, length, self._rate)
        return audio, ratio

    def _record(self, random: Random, audio: Singles) -> Singles:
        length = len(audio)
        if random.random() < 0.8:  # the node's resampler cuts the top of the band, and codecs may cut more
            edge = self._rate / 2 * random.uniform(0.8 if random.random() < 0.9 else 0.55, 0.88)
            audio = fft.irfft(fft.rfft(audio) * self._low_pass(length // 2 + 1, edge, 32), length)
        if random.random() < 0.08:
            change = random.integers(length)
            fade = np.clip((np.arange(length) - change) / (self._rate * log_uniform(random, 0.02, 1)), 0, 1)
            audio *= gain(random.uniform(-35, 25)) ** fade
        return audio

    def _any_noise(self, random: Random, length: int, speaker: str) -> Singles:
        kind, material = random.choice(self._kinds, p=self._kind_odds), self._material
        if kind == "white":
            return random.standard_normal(length, np.float32)
        if kind == "coloured":
            return noises.coloured_noise(random, length, self._rate)
        if kind == "engine":
            return noises.engine_noise(random, length, self._rate)
        if kind == "babble":
            return self._recolour(random, noises.babble(random, material.talkers, length, speaker), 0.6)
        recording = material.recorded[int(random.integers(len(material.recorded)))]
        return self._recolour(random, noises.excerpt(random, recording, length), 0.1)

    def _recolour(self, random: Random, noise: Singles, reverberation: float) -> Singles:
        spectrum = fft.rfft(noise)
        spectrum *= noises.random_colour(random, len(spectrum), self._rate, random.normal(0, 1.5), 3)
        if random.random() < reverberation:
            spectrum *= fft.rfft(self._room(random, random.uniform(-10, 5)), len(noise))
        return unit_power(fft.irfft(spectrum, len(noise)))


def _is_voice(source: Source) -> bool:
    if isinstance(source, Synthetic):
        return source.style in ("speech", "song", "syllables")
    return not isinstance(source, Phrases | Sampled | Performed)


def _plays_chords(source: Source) -> bool:
    return isinstance(source, Performed) and source.chords


def _odds(weights: Sequence[float]) -> NDArray[np.float64]:
    return np.asarray(np.array(weights) / sum(weights))
