from dataclasses import replace

import numpy as np

from pitchgraph.dsp.pgc import contour_coding, mel_envelope
from pitchgraph.dsp.pgc.envelope_coding import PITCH_STRIDE
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.pgc._blocks import analysis_header, blocks_info
from pitchgraph.nodes.toolkit.analysis import padded_f0
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.streams import Audio, Track
from pitchgraph.streams.bitstream import (
    BLOCK_SAMPLES,
    CODER_RATE,
    ENVELOPE_FRAMES,
    ENVELOPE_HOP,
    PITCH_FRAMES,
    Envelopes,
)

_SAMPLES, _PITCHES = BLOCK_SAMPLES["harmonic"], ENVELOPE_FRAMES // PITCH_FRAMES
_BEFORE, _AFTER = mel_envelope.SIZE // 2, mel_envelope.SIZE // 2 - ENVELOPE_HOP  # samples around a block


class MelEnvelope(Node[Parameters]):
    """The harmonic coder's analysis: 64 mel bands every 10 ms, less the ripple that the harmonics of F0 put in them."""

    inputs = {
        "audio": Port(Audio, "The sound, at 16 kHz."),
        "pitch": Port(Track, "Its F0, which is read every 20 ms in steps of 20 cents."),
    }
    outputs = {"envelopes": Port(Envelopes, "The band levels and the pitch, in blocks of 160 ms.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio = inputs["audio"]
        self._header = analysis_header("harmonic", self._audio.info)
        step = self._header.block_step
        self._pitch, self._done = Regridder(inputs["pitch"], step / _PITCHES), 0
        self.lookahead = {"audio": (_SAMPLES + _AFTER) / CODER_RATE, "pitch": float(step) + self._pitch.lookahead}
        return {"envelopes": blocks_info(self._header)}

    def process(self) -> Outputs:
        audio, start = self._audio, self._done
        if audio.closed:
            stop = self._header.blocks_for(audio.duration)
        else:
            stop = min((audio.end - _AFTER) // _SAMPLES, (self._pitch.ready - 1) // _PITCHES)
        if stop <= start:
            return {}
        f0 = padded_f0(self._pitch, start * _PITCHES - 1, stop * _PITCHES + 1)
        pitch = contour_coding.nearest_pitch(f0, PITCH_STRIDE)
        samples = audio.padded(start * _SAMPLES - _BEFORE, stop * _SAMPLES + _AFTER).astype(np.float64)
        levels = mel_envelope.envelope(samples, mel_envelope.frame_f0(pitch)[1:]).astype(np.float32)
        self._done = stop
        audio.release(stop * _SAMPLES - _BEFORE)
        self._pitch.release(stop * _PITCHES - 1)
        blank = Envelopes.silence(stop - start)
        blocks = replace(blank, pitch=pitch[1:-1].reshape(blank.pitch.shape), levels=levels.reshape(blank.levels.shape))
        return {"envelopes": blocks}
