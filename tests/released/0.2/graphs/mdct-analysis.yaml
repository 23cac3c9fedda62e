# Audio to time-warped MDCT coefficients: add -o FILE.npz.
#
# `warp` is track (that of `estimator`, any tracking graph), variation, or none for the plain MDCT.
# With `step` above 0, such as 0.01, the coefficients are quantised.
version: 1
params: {warp: track, estimator: default, fmin: 50, fmax: 1100, hop: 0.01, frame: 0.048, step: 0}
nodes:
  audio: {type: audio_in}
  analysis:
    type: mdct_guided
    audio: audio
    frame: $frame
    warp: $warp
    estimator: {graph: $estimator, fmin: $fmin, fmax: $fmax, hop: $hop}
    variation: {graph: variation}
  quantiser: {type: quantise_mdct, mdct: analysis, step: $step}
  rate:      {type: bit_rate, coded: quantiser}
result: quantiser
