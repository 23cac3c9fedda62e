# The first stage of instantaneous RAPT. Its second stage is `refine` with `combine: add`.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  search: {type: irapt, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  # RAPT lets the level bear on voicing. Here quiet frames lean to unvoiced.
  level:  {type: level_bias, candidates: search.candidates, audio: audio}
  path:   {type: viterbi, candidates: level, jump_cost: 0.5, voicing_cost: 0.42, lookahead: 0.1}
  checked: {type: in_range, pitch: path, audio: audio}
result: checked
