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
    smoothing: 0.06
    caution: 3
    reference: 200
    rate: 8000
    estimator: {type: yin, fmin: 170, fmax: 235, hop: 0.005, window: 0.03, shape: hann, bandwidth: 3000, voiced_above: 0.55}
result: fine
