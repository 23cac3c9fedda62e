# Stands in for an estimator that `eval` is given by its node type; `pitch.type` is then set.
version: 1
params: {}
nodes:
  audio: {type: audio_in}
  pitch: {type: yin, audio: audio}
result: pitch
