"""Tells mains hum from a quiet voice, which both are periodic and far below the voice that came before.

Hum stays at the frequency of the mains and at one level. Once it has been heard alone, whatever is no louder than it is
hum as well, even if the rest of a dying note bends its pitch. Any other sound that is clearly periodic is a voice.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.dsp.levels import SILENCE_DB
from pitchgraph.dsp.mains import is_mains
from pitchgraph.dsp.records import Record, record
from pitchgraph.streams import Floats

_TONE_APERIODICITY = 0.45  # a tone is a run of steps that are at least this periodic
_SAME_TONE_RATIO = 0.06  # and whose pitch moves by less than a semitone from step to step
_MEAN_PITCH_SECONDS = 0.1  # averages out the jitter of hum in noise
_TONE_FALL_DB_PER_SECOND = 30.0  # a tone's level is followed down at this pace, which a room's echo outruns

_NEAR_MAINS_RATIO = 0.014  # for one step; the nearest notes of the scale are 2% away
_AT_MAINS_RATIO = 0.007  # for the mean pitch; power grids keep closer than this
_HUM_SECONDS = 0.1  # a tone that stays so long at 50 or 60 Hz is hum
_BUZZ_SECONDS = 0.3  # the same at 100 or 120 Hz, where speech often passes
_STEADY_DB = 2.0  # the most by which hum may have fallen since it began
_ABOVE_HUM_DB = 3.0  # a sound that adds less than this to the hum is weaker than the hum
_HUM_GONE_DB = 10.0  # a level this far below the hum's shows that it has stopped
_BELOW_VOICE_DB = 10.0  # a louder tone at the frequency of the mains may be a note
_QUIET_DB = -33.0  # below this, 50 or 60 Hz is hum even before any voice has been heard
_FLOOR_RISE_DB_PER_SECOND = 3.0  # the lowest level is remembered across a long phrase
_SETTLING_SECONDS = 0.03  # the first levels are measured partly before the audio's start

_RUMBLE_HZ = 90.0  # random rumble passes for a rough tone below this
_RUMBLE_SECONDS = 0.06  # of such roughness is more than the creak at the end of a word
_RUMBLE_MEMORY_SECONDS = 0.7  # bridges the moments in which rumble happens to be smooth
_CLEAR_IN_RUMBLE_SECONDS = 0.12  # a low tone that is clear for longer is no such moment

_CLEAR_APERIODICITY = 0.1  # a tone that is this periodic
_CLEAR_SECONDS = 0.04  # for this long is a voice, however quiet


class Heard(NamedTuple):
    """For each frame, the two results of `hear`."""

    is_hum: NDArray[np.bool_]
    voice_db: Floats


def background() -> Record:
    """The state that `hear` carries from step to step."""
    return record(
        elapsed_seconds=0.0,
        floor_db=math.inf,
        last_hz=0.0,
        mean_hz=0.0,
        tone_seconds=0.0,
        tone_peak_db=SILENCE_DB,
        tone_db=SILENCE_DB,
        clear_seconds=0.0,
        mains_seconds=0.0,
        rumble_seconds=0.0,
        hum_db=SILENCE_DB,
        hum_is_mains=False,
        loudest_db=SILENCE_DB,
    )


@inner_kernel
def hear(state: Record, f0: float, aperiodicity: float, level_db: float, step: float) -> tuple[bool, float]:
    """Whether this step is hum or rumble, and the level in dB of its clear voice, or infinity if it has none."""
    state.elapsed_seconds += step
    if state.elapsed_seconds > _SETTLING_SECONDS:
        state.floor_db = min(level_db, state.floor_db + _FLOOR_RISE_DB_PER_SECOND * step)
    is_tone = f0 > 0 and aperiodicity < _TONE_APERIODICITY
    if not is_tone or abs(f0 - state.last_hz) > _SAME_TONE_RATIO * f0:
        state.tone_seconds = state.clear_seconds = state.mains_seconds = 0.0
        state.tone_peak_db = state.tone_db = level_db
    state.last_hz = f0
    state.tone_seconds += step
    state.mean_hz += (f0 - state.mean_hz) * min(step / min(state.tone_seconds, _MEAN_PITCH_SECONDS), 1.0)
    state.tone_peak_db = max(state.tone_peak_db, level_db)
    state.tone_db = max(level_db, state.tone_db - _TONE_FALL_DB_PER_SECOND * step)
    state.clear_seconds = state.clear_seconds + step if is_tone and aperiodicity < _CLEAR_APERIODICITY else 0.0
    is_clear = state.clear_seconds >= _CLEAR_SECONDS
    if is_clear:
        state.loudest_db = max(state.loudest_db, level_db)

    at_mains, is_buzz = is_mains(state.mean_hz, _AT_MAINS_RATIO), is_mains(state.mean_hz / 2, _AT_MAINS_RATIO)
    is_steady = state.tone_db > state.tone_peak_db - _STEADY_DB
    state.mains_seconds = state.mains_seconds + step if is_tone and is_steady and (at_mains or is_buzz) else 0.0
    if at_mains and state.mains_seconds >= _HUM_SECONDS:
        state.hum_db, state.hum_is_mains = state.tone_peak_db, True
    elif state.mains_seconds >= _BUZZ_SECONDS and level_db < state.floor_db + _ABOVE_HUM_DB:
        # A quiet note may have this pitch too, so it counts as hum only when it is back after a louder sound.
        if abs(state.tone_peak_db - state.hum_db) > _ABOVE_HUM_DB:
            state.hum_db, state.hum_is_mains, state.loudest_db = state.tone_peak_db, False, level_db
    elif level_db < state.hum_db + _ABOVE_HUM_DB:
        is_other_tone = is_clear and not (is_mains(f0, _SAME_TONE_RATIO) or is_mains(f0 / 2, _SAME_TONE_RATIO))
        if is_other_tone or level_db < state.hum_db - _HUM_GONE_DB:
            state.hum_db = SILENCE_DB

    below_voice_db = state.loudest_db - _BELOW_VOICE_DB
    quiet_db = max(below_voice_db, _QUIET_DB)
    hum_is_quiet = state.hum_db < (quiet_db if state.hum_is_mains else below_voice_db)
    is_hum = hum_is_quiet and level_db < state.hum_db + _ABOVE_HUM_DB
    is_hum |= state.tone_peak_db < quiet_db and is_mains(state.mean_hz, _NEAR_MAINS_RATIO)

    is_low = 0 < f0 < _RUMBLE_HZ and state.tone_peak_db < quiet_db
    is_rough = is_low and is_tone and aperiodicity > _CLEAR_APERIODICITY
    state.rumble_seconds += step * is_rough - state.rumble_seconds * min(step / _RUMBLE_MEMORY_SECONDS, 1.0)
    is_hum |= is_low and state.rumble_seconds > _RUMBLE_SECONDS and state.clear_seconds < _CLEAR_IN_RUMBLE_SECONDS
    return is_hum, state.tone_db if is_clear and not is_hum else math.inf


@kernel
def hear_track(state: Record, guess: Floats, confidence: Floats, levels_db: Floats, step: float, heard: Heard) -> None:
    """Fill `heard` with what `hear` says of each frame of a track."""
    for i in range(len(guess)):
        heard.is_hum[i], heard.voice_db[i] = hear(state, guess[i], 1 - confidence[i], levels_db[i], step)
