# The slope of the pitch in octaves a second, and the relative contour, with no estimate of F0.
version: 1
params: {hop: 0.005}
nodes:
  audio: {type: audio_in}
  # The method differentiates the autocorrelation, which high frequencies would make rough.
  band:  {type: bandpass, audio: audio, low: 80, high: 3500, order: 2, align: 500}
  slope: {type: variation, audio: band, hop: $hop}
result: slope
