# YIN, made more exact by a second pass in warped time.
#
# An estimator assumes that pitch holds still within its window. `refine` resamples the audio along the first estimate
# until it does, measures again, and maps the answer back. `pitchgraph check yin-refined` shows what it expands into.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  # A graph can be a node: its audio_in becomes the port `audio`, and its params become parameters.
  coarse: {graph: yin, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  fine:
    type: refine
    audio: audio
    pitch: coarse
    iterations: 1
    # Jitter in the contour would survive the second pass, so it is smoothed away first.
    smoothing: 0.06
    # Where the warped voice is not quite periodic, the two estimates are averaged.
    caution: 10
    # The warped voice stays at 200 Hz whatever was sung, so the second YIN needs only a narrow range, and its window
    # is always six periods.
    reference: 200
    rate: 10000
    estimator:
      type: yin
      fmin: 170
      fmax: 235
      hop: 0.005
      window: 0.03
      shape: hann
      bandwidth: 4000
      voiced_above: 0.55
result: fine
