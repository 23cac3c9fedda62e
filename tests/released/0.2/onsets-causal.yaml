version: 1
nodes:
  audio: {type: audio_in}
  pitch: {type: track_in, path: track.npz}
  onsets: {type: onsets, audio: audio, pitch: pitch, causal: true, model: onsets-causal.safetensors}
result: onsets
