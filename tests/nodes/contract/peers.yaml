# Narrow ranges keep the slow peers quick.
cases:
  praat: [{}, {hop: 0.0073}]
  pyin: [{fmin: 80, fmax: 400, resolution: 25}]
  harvest: [{fmin: 80, fmax: 400}]
