# The leading voice or instrument of a mixture.
#
# The salience network was trained to pass over accompaniment. What it lets through mostly lies outside the melody's
# register, where `melody_select` raises its cost. Changes cost more than in `default`, to keep to whole phrases.
version: 1
params: {fmin: 50, fmax: 1500, hop: 0.01, threshold: 0.4, model: null}
nodes:
  audio:    {type: audio_in}
  salience: {type: salience, audio: audio, fmin: $fmin, fmax: $fmax, threshold: $threshold, model: $model, accompanied: true}
  lead:     {type: melody_select, candidates: salience.candidates}
  path:     {type: viterbi, candidates: lead, jump_cost: 10, voicing_cost: 4, lookahead: 0.3}
  pitch:    {type: regrid, pitch: path, hop: $hop}
result: pitch
