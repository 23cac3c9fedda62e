"""Keeps the period of a note that is dying away.

As a string dies, its fundamental may fade before its second harmonic, and hum or noise makes some multiple of its
period fit better than the period itself. But a new note would bring a rise in level or a break in the waveform, so
while there is neither, the period that the note had when it was strong is kept.
"""

import math

from pitchgraph.dsp.jit import inner_kernel
from pitchgraph.dsp.levels import SILENCE_DB
from pitchgraph.dsp.mains import HIGHEST_HUM_HZ
from pitchgraph.dsp.records import Record, record
from pitchgraph.streams import Floats

_SAME_PERIOD_RATIO = 0.04  # from one step to the next; less than a semitone
_ENVELOPE_FALL_DB_PER_SECOND = 60.0  # slow enough to bridge the periods of the lowest notes
_ONSET_DB = 3.5  # a rise of the envelope by this much begins a new note
_CLEAR_APERIODICITY = 0.08  # only a note that has been this periodic is kept
_CLEAR_SECONDS = 0.1  # for so long, which leaves an attack time to settle
_FOLLOW_SECONDS = 0.125  # times the aperiodicity, is the time over which the period is averaged
_DYING_DB = 2.0  # a note is dying once it is this far below its peak
_STALL_DB = 0.5  # a note that has not lost this much
_STALL_SECONDS = 0.4  # in this time is sustained, and no longer dying
_USUAL_RISE_SECONDS = 0.06  # the usual aperiodicity follows noise as that gains on the note, but not a sudden break
_USUAL_FALL_SECONDS = 0.2  # longer, so that it stays near the top of a fluctuating aperiodicity
_BREAK_RATIO = 3.0  # of the usual aperiodicity; more is a break in the waveform
_BREAK_APERIODICITY = 0.05  # is added to that limit, so that a click in a very clean note is no break
_FADE_DB_PER_SECOND = 40.0  # a fundamental fades no faster than this against its harmonics
_LEAP_DB = 7.0  # a shorter period that gains this much more is a new, higher note
_FLOOR_APERIODICITY = 0.004  # differences below this are errors of measurement
_LOST_APERIODICITY = 0.75  # the note has sunk into the background
_SINKING_DB = 15.0  # a note this far below its peak
_SINKING_APERIODICITY = 0.08  # and no more periodic than this is sinking into the background
_ONSET_IN_HUM_DB = 6.0  # replaces the usual rise there, since the note beats with the hum


def dying_note(rate: int) -> Record:
    """The state that `keep_dying_note` carries from step to step, for periods in samples at `rate`."""
    return record(
        shortest_hum_period=rate / HIGHEST_HUM_HZ,  # a longer one that appears without an onset is hum
        period=0.0,
        clear_seconds=0.0,
        usual_aperiodicity=0.0,
        shorter_db=0.0,  # the aperiodicity of the best shorter period, followed at the pace of a fade
        envelope_db=SILENCE_DB,
        peak_db=SILENCE_DB,
        trough_db=SILENCE_DB,
        last_loss_db=SILENCE_DB,
        stalled_seconds=0.0,
    )


@inner_kernel
def keep_dying_note(
    note: Record, periods: Floats, aperiodicity: Floats, chosen: int, level_db: float, step: float
) -> int:
    """The index of the candidate to report in place of `chosen`, or -1 for none. Unused candidates have period 0."""
    note.envelope_db = max(level_db, note.envelope_db - _ENVELOPE_FALL_DB_PER_SECOND * step)
    note.peak_db, note.trough_db = max(note.peak_db, note.envelope_db), min(note.trough_db, note.envelope_db)
    note.stalled_seconds += step
    if note.envelope_db < note.last_loss_db - _STALL_DB:
        note.last_loss_db, note.stalled_seconds = note.envelope_db, 0.0

    own, depth, shorter = -1, 1.0, 1.0
    for index in range(len(periods)):
        if abs(periods[index] - note.period) < _SAME_PERIOD_RATIO * note.period and aperiodicity[index] < depth:
            own, depth = index, aperiodicity[index]
        elif 0 < periods[index] < 0.75 * note.period:
            shorter = min(shorter, aperiodicity[index])
    shorter_db, fade_db = 10 * math.log10(shorter + _FLOOR_APERIODICITY), _FADE_DB_PER_SECOND * step
    if note.clear_seconds < _CLEAR_SECONDS:
        note.shorter_db = shorter_db
    note.shorter_db += min(max(shorter_db - note.shorter_db, -fade_db), fade_db)
    is_broken = depth > _BREAK_RATIO * note.usual_aperiodicity + _BREAK_APERIODICITY
    is_broken |= shorter_db < note.shorter_db - _LEAP_DB
    is_over = is_broken or note.usual_aperiodicity > _LOST_APERIODICITY
    has_died_down = note.envelope_db < note.peak_db - _DYING_DB and note.stalled_seconds < _STALL_SECONDS
    is_dying = has_died_down and note.clear_seconds >= _CLEAR_SECONDS

    is_sinking = note.envelope_db < note.peak_db - _SINKING_DB and note.usual_aperiodicity > _SINKING_APERIODICITY
    is_lower = chosen < 0 or periods[chosen] > note.period
    is_hum = is_lower and (chosen < 0 or periods[chosen] > note.shortest_hum_period or depth < _LOST_APERIODICITY)
    is_in_hum = is_sinking and is_hum and note.clear_seconds >= _CLEAR_SECONDS
    is_onset = note.envelope_db > note.trough_db + (_ONSET_IN_HUM_DB if is_in_hum else _ONSET_DB)

    if is_onset or (not is_in_hum and (is_over or (own != chosen and not is_dying))):
        note.period = periods[chosen] if chosen >= 0 else 0.0
        note.usual_aperiodicity = aperiodicity[chosen] if note.period else 1.0
        note.peak_db = note.trough_db = note.last_loss_db = note.envelope_db
        note.clear_seconds = note.stalled_seconds = 0.0
        return chosen

    pace = _USUAL_RISE_SECONDS if depth > note.usual_aperiodicity else _USUAL_FALL_SECONDS
    note.usual_aperiodicity += (depth - note.usual_aperiodicity) * min(step / pace, 1.0)
    note.clear_seconds += step * (depth < _CLEAR_APERIODICITY)
    if own >= 0 and depth < _LOST_APERIODICITY:
        # In noise each measurement counts for little, so that the period does not wander off.
        note.period += (periods[own] - note.period) * step / max(_FOLLOW_SECONDS * note.usual_aperiodicity, step)
    return own
