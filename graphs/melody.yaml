# The leading voice or instrument of a mixture.
#
# The salience network was trained to pass over accompaniment. A longer look-ahead and dearer changes than in `default`
# make the decoder keep to whole phrases.
version: 1
params: {fmin: 50, fmax: 1500, hop: 0.01, threshold: 0.6, model: null}
nodes:
  audio:    {type: audio_in}
  salience: {type: salience, audio: audio, fmin: $fmin, fmax: $fmax, threshold: $threshold, model: $model}
  path:     {type: viterbi, candidates: salience.candidates, jump_cost: 8, voicing_cost: 5, lookahead: 0.3}
  pitch:    {type: regrid, pitch: path, hop: $hop}
result: pitch
