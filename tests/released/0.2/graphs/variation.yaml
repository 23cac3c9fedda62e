# The slope of the pitch in octaves a second, and the relative contour, with no estimate of F0.
version: 1
params: {hop: 0.005}
nodes:
  audio: {type: audio_in}
  # The model holds while the autocorrelation moves by a small part of its ripple. A formant's ripple is too fine for
  # that when a low voice glides fast, so the band ends lower than the paper's 3,500 Hz.
  band:  {type: bandpass, audio: audio, low: 80, high: 400, order: 3, align: 250}
  slope: {type: variation, audio: band, hop: $hop, window: 0.05, min_confidence: 0.4}
result: slope
