# What the contract test needs to wire a node; it reads every YAML file in this folder.
# `nodes` adds to the upstream nodes in pitchgraph/testing/wiring.py, and only those that a case uses are run.
# `feeds` names the node that feeds a stream type, where `check_node` has none or another is wanted.
# `cases` gives a type's settings, one mapping a case. A type that needs none has no entry.
# In a value, {folder} is a scratch folder that holds voice.wav and voice.txt, and {tests} is the tests folder.
nodes:
  second: {type: yin, audio: flat, fmin: 100, fmax: 400}
  other: {type: aac, audio: audio, hop: 0.004}
cases:
  audio_in: [{}, {path: "{folder}/voice.wav"}]
  track_in: [{path: "{folder}/voice.txt", hop: 0.007}]
  tone: [{vibrato: 50, slope: 1, duration: 0.4}]
  resample: [{rate: 8000}, {rate: 44100}]
  regrid: [{hop: 0.003}, {hop: 0.025}, {hop: 0.02}]
  yin: [{}, {hop: 0.0073, fmin: 100}, {hop: 0.3}]
  warp_contour: [{}, {slope: slope}, {smoothing: 0.06, max_gap: 0.2, interpolation: linear}]
  warp: [{}, {rate: 4000}]
  unwarp:
    - {pitch: second, grid: first}
    - {pitch: second, hop: 0.004}
    - {pitch: second, grid: first, hop: 0.0013, combine: add}
  guarded: [{}, {estimator: {type: tpta}, fmin: 80, fmax: 400, hop: 0.007}]
  refine: [{}, {iterations: 2, contour: first, estimator: {graph: yin}}]
  plot_out: [{audio: audio}]
  vowel: [{slope: 2, duration: 0.4, crescendo: 20}, {rate: 8000, vowel: i, duration: 0.4}]
  viterbi: [{}, {lookahead: 0}, {lookahead: 60}]
  aac: [{}, {detector: threshold, segment: 0.02, hop: 0.001}]
  fuse: [{second: other, third: first}]
