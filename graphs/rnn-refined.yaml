# The RNN, made more exact by a second look in warped time.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, model: null}
nodes:
  audio:  {type: audio_in}
  coarse: {graph: rnn, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, model: $model}
  fine:
    type: refine
    audio: audio
    pitch: coarse
    reference: 200
    rate: 4000
    estimator: {type: rnn, fmin: 160, fmax: 250, hop: 0.005, model: $model}
result: fine
