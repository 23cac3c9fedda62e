# The waveform-to-sinusoid RNN, for speech in heavy noise.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, model: null}
nodes:
  audio: {type: audio_in}
  pitch: {type: rnn, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, model: $model}
result: pitch
