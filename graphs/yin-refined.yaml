# YIN, made more exact by a second look in warped time.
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
    # The warped voice stays at 200 Hz whatever was sung, so the second YIN needs only a narrow range and a low rate,
    # and its window is always the same number of periods.
    reference: 200
    rate: 4000
    estimator: {type: yin, fmin: 160, fmax: 250, hop: 0.0025, window: 0.015, bandwidth: 1500, voiced_above: 0.6, unvoiced_below: 0.6}
result: fine
