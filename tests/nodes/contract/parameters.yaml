feeds:
  mdct: transform
  harmonics: partials
  coded: rounded
nodes:
  transform: {type: mdct_analysis, audio: audio, pitch: first}
  rounded: {type: quantise_mdct, mdct: transform}
  plain_transform: {type: mdct_analysis, audio: audio, frame: 0.011}
  partials: {type: harmonic_analysis, audio: audio, pitch: first, bandwidth: 3000}
  rounded_partials: {type: quantise_harmonics, harmonics: partials}
  corners: {type: breakpoints, pitch: first, longest: 0.1}
  along_corners: {type: mdct_analysis, audio: audio, pitch: corners}
  decoded: {type: mdct_synthesis, mdct: rounded}
cases:
  mdct_analysis: [{}, {pitch: first}, {pitch: first, frame: 0.003, knot_spacing: 0.001}]
  mdct_guided: [{estimator: {graph: yin}}, {warp: none}]
  mdct_synthesis: [{}, {mdct: plain_transform}]
  harmonic_analysis: [{}, {hop: 0.0173, periods: 2}]
  retune: [{}, {transpose: 3, vibrato: 2, keep_formants: true}, {flatten: 0.7}]
  breakpoints: [{}, {error: 2, longest: 0}]
  fit_ends: [{}, {span: 0.15}]
  bit_rate:
    - {coded: rounded, interval: 0.2}
    - {coded: rounded_partials}
    - {breakpoints: corners.breakpoints, interval: 0.1}
    - {coded: along_corners, breakpoints: corners.breakpoints, interval: 0.1}
  distortion: [{audio: decoded, interval: 0.3}]
  coding_gain: [{interval: 0.3}]
  coded_out: [{}, {coded: rounded_partials}]
  mdct_in: [{path: "{tests}/files/data/mdct-v1.npz"}]
  harmonics_in: [{path: "{tests}/files/data/harmonics-v1.npz"}]
  note_shapes: [{}, {longest: 0.2}]
