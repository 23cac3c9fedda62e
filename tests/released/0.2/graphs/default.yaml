# The graph to use when in doubt: a robust first estimate, then a second pass that makes it exact.
#
# `salience` is a small trained network that scores every pitch in each frame, `viterbi` picks a path through its
# peaks, and `harmonic_refine` measures what error is left from the phases of the harmonics.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01, threshold: 0.45, model: null}
nodes:
  audio:    {type: audio_in}
  salience: {type: salience, audio: audio, fmin: $fmin, fmax: $fmax, threshold: $threshold, model: $model}
  path:     {type: viterbi, candidates: salience.candidates, jump_cost: 4, voicing_cost: 1.5, lookahead: 0.04}
  coarse:   {type: regrid, pitch: path, hop: $hop}
  fine:     {type: harmonic_refine, audio: audio, pitch: coarse, first_error: 11, harmonics: 6, max_window: 0.07}
result: fine
