# The graph to use when in doubt.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio: {type: audio_in}
  pitch: {graph: yin-refined, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
result: pitch
