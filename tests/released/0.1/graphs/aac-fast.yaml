# Adaptive autocorrelation with the paper's 20 ms segment and a short hop, for low lag.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.002}
nodes:
  audio: {type: audio_in}
  # Noise matches a short segment more easily, so voicing asks for more.
  pitch: {graph: aac, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, segment: 0.02, raw.voiced_above: 0.92}
result: pitch
