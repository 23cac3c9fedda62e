# A file from harmonic-analysis to audio, retuned if you like: add -o FILE.wav.
#
# `transpose` is in semitones, `vibrato`, `speed` and `noise_gain` multiply, and `flatten` runs from 0 to 1.
# `follow` names a track file to take the pitch from, and `scale` and `key` a scale to move it to.
version: 1
params: {transpose: 0, vibrato: 1, flatten: 0, noise_gain: 1, follow: null, scale: null, key: C, speed: 1}
nodes:
  frames:    {type: harmonics_in}
  retune:
    type: retune
    harmonics: frames
    transpose: $transpose
    vibrato: $vibrato
    flatten: $flatten
    follow: $follow
    scale: $scale
    key: $key
    speed: $speed
  synthesis: {type: harmonic_synthesis, harmonics: retune, noise_gain: $noise_gain}
result: synthesis
