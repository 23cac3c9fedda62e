# The RNN, made more exact by a second look in warped time.
#
# The second RNN hears a voice held near 120 Hz. Its reading ripples by a few cents with the phase of the waveform,
# which `harmonic_refine` takes out where the harmonics are clear.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, model: null}
nodes:
  audio:  {type: audio_in}
  coarse: {graph: rnn, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, model: $model}
  second:
    type: refine
    audio: audio
    pitch: coarse
    # In noise the second reading is no better than the first, so it counts only as far as it is confident.
    caution: 20
    reference: 120
    rate: 4000
    estimator: {type: rnn, fmin: 96, fmax: 150, hop: 0.005, model: $model}
  fine:   {type: harmonic_refine, audio: audio, pitch: second, first_error: 20}
result: fine
