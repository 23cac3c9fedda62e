# PEFAC, for speech in strong noise. It is a baseline of the RNN paper.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  search: {type: pefac, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  level:  {type: level_bias, candidates: search.candidates, audio: audio}
  path:   {type: viterbi, candidates: level, jump_cost: 1, voicing_cost: 0.42, lookahead: 0.1}
  checked: {type: in_range, pitch: path, audio: audio}
result: checked
