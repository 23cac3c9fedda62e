# Audio to the parameters of the harmonic model: add -o FILE.npz.
#
# `estimator` is any tracking graph. With `step` above 0, such as 0.002, the parameters are quantised.
version: 1
params: {estimator: default, fmin: 50, fmax: 1100, hop: 0.005, step: 0}
nodes:
  audio:     {type: audio_in}
  pitch:     {graph: $estimator, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  ends:      {type: fit_ends, audio: audio, pitch: pitch}
  analysis:  {type: harmonic_analysis, audio: audio, pitch: ends, hop: $hop}
  quantiser: {type: quantise_harmonics, harmonics: analysis, step: $step}
  rate:      {type: bit_rate, coded: quantiser}
result: quantiser
