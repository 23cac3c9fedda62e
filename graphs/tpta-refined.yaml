# A robust estimator first and an exact one second: TPTA finds the pitch, and YIN measures it in warped time.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  coarse: {graph: tpta, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  fine:
    type: refine
    audio: audio
    pitch: coarse
    reference: 200
    rate: 4000
    estimator: {type: yin, fmin: 160, fmax: 250, hop: 0.0025, window: 0.015, bandwidth: 1500, voiced_above: 0.6, unvoiced_below: 0.6}
result: fine
