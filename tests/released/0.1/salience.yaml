version: 1
nodes:
  audio: {type: audio_in}
  salience: {type: salience, audio: audio, fmin: 50, fmax: 1100, threshold: 0.45, model: salience.safetensors}
  path: {type: viterbi, candidates: salience.candidates, jump_cost: 4, voicing_cost: 1.5, lookahead: 0.04}
result: path
