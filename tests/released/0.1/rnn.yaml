version: 1
params: {fmax: 400}
nodes:
  audio: {type: audio_in}
  pitch: {graph: rnn, audio: audio, fmax: $fmax, model: rnn.safetensors}
result: pitch
