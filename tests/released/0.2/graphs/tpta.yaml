# TPTA, tuned: robust in noise, with no trained weights.
#
# The search proposes candidates and the decoder chooses, so either can be swapped. `search.slope` is the winning warp.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  # With no bandwidth given the search hears only the low harmonics, which stand highest above most noise.
  search: {type: tpta_search, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, voicing_bias: -0.05, octave_cost: 0.1}
  # The paper ignores level; here frames lean to unvoiced when far below the recent peak or close to the noise floor.
  level:  {type: level_bias, candidates: search, audio: audio}
  path:   {type: viterbi, candidates: level, jump_cost: 0.5, voicing_cost: 0.42, lookahead: 0.1}
  checked: {type: in_range, pitch: path, audio: audio}
result: checked
