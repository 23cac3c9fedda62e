import numpy as np

from pitchgraph.dsp.levels import SILENCE_DB, falling_peak, hysteresis
from pitchgraph.dsp.pitch.background import Heard, background, hear_track
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.toolkit.framing import LevelMeter
from pitchgraph.streams import Audio, Track

_CLEAR_VOICE_SHARE = 0.7  # of the range; the peak is lowered to this far above a clear voice, which opens the gate


class GateParameters(Parameters):
    floor_db: float = setting(
        -120, "Frames below this level are unvoiced.", unit="dBFS", ge=SILENCE_DB, le=0, changeable=True
    )
    range_db: float = setting(
        30, "Frames this far below the recent voiced peak are unvoiced.", unit="dB", gt=0, le=400, changeable=True
    )
    recovery: float = setting(3, "How fast the recent peak is forgotten.", unit="dB/s", ge=0, le=1000, changeable=True)
    hysteresis_db: float = setting(
        3, "A closed gate opens this far above where it closed.", unit="dB", ge=0, le=60, changeable=True
    )
    window: float = setting(0.02, "The level is the RMS over this time.", unit="s", ge=0.001, le=1)
    detect_hum: bool = setting(
        False,
        "Whether to recognise mains hum by its frequency. Hum is then unvoiced even within `range_db`, and any other "
        "sound with a confidence above 0.9 passes even below it.",
    )
    strict_below_db: float = setting(
        0, "With `detect_hum`, a `range_db` under this holds for confident sound too.", unit="dB", ge=0, le=400
    )


class Gate(Node[GateParameters]):
    """Makes a track unvoiced where the audio is quiet, either in itself or compared with the voice before it."""

    inputs = {
        "pitch": Port(Track, "The track to gate."),
        "audio": Port(Audio, "The sound whose level opens and closes the gate."),
    }
    outputs = {"pitch": Port(Track, "The track, with no F0 or confidence where the gate is closed.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = inputs["pitch"]
        self._meter = LevelMeter(inputs["audio"], self._pitch.info.step, self.params.window)
        self._peak, self._open, self._background = SILENCE_DB, False, background()
        self.lookahead = {"audio": self._meter.lookahead}
        return {"pitch": self._pitch.info}

    def process(self) -> Outputs:
        params, hop = self.params, self._pitch.info.hop
        if not len(levels := self._meter.levels(self._pitch.end)):
            return {}
        track = self._pitch.take(self._meter.done)
        heard = Heard(np.zeros(len(levels), np.bool_), np.full(len(levels), np.inf))
        if params.detect_hum:
            hear_track(self._background, track.guess, track.confidence, levels, hop, heard)
        voice_levels = np.where(track.voiced, levels, SILENCE_DB)  # a bang must not mute what follows
        ceilings = heard.voice_db + _CLEAR_VOICE_SHARE * params.range_db
        if params.range_db < params.strict_below_db:
            ceilings[:] = np.inf
        peaks = falling_peak(voice_levels, params.recovery * hop, self._peak, ceilings)
        margin = levels - np.maximum(peaks - params.range_db, params.floor_db)
        is_open = hysteresis(margin, float(min(params.hysteresis_db, params.range_db / 2)), 0.0, self._open)
        self._peak, self._open = float(peaks[-1]), bool(is_open[-1])
        is_open &= ~heard.is_hum
        return {"pitch": Track(track.time, track.f0 * is_open, track.confidence * is_open, track.guess)}
