version: 1
nodes:
  audio: {type: audio_in}
  pitch: {type: salience, audio: audio, causal: true, threshold: 0.55, model: salience-causal.safetensors}
result: pitch
