# TPTA with exactly the settings of its paper's Table 2.
#
# The paper leaves the sample rate open; a bandwidth of 4 kHz runs the search at 16 kHz. It decodes whole files, and two
# seconds of look-ahead give the same path.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01}
nodes:
  audio: {type: audio_in}
  search:
    type: tpta_search
    audio: audio
    fmin: $fmin
    fmax: $fmax
    hop: $hop
    frame: 0.05
    warps: 9
    max_slope: 4
    candidates: 14
    octave_cost: 0.05
    voicing_bias: -0.29
    bandwidth: 4000
  path: {type: viterbi, candidates: search, jump_cost: 0.4, voicing_cost: 0.42, lookahead: 2}
result: path
