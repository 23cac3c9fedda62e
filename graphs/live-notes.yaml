# Separate notes as they are played or sung, for a synth or a DAW.
#
# Try: pitchgraph run live-notes --device default --midi "My Synth"
# `certainty` trades delay for fewer wrong notes: 0.5 is quick, and 2 is careful.
# The quick track `pitch` names a clear note, and the slower `guide` one that sounds together with another.
version: 1
params: {certainty: 1, bend: false, tuning: 440, fmin: 27, fmax: 4200}
nodes:
  audio:  {type: audio_in}
  pitch:  {graph: live, audio: audio, fmin: $fmin, fmax: $fmax, hop: 0.005}
  guide:  {type: salience, audio: audio, fmin: $pitch.fmin, fmax: $pitch.fmax, causal: true}
  onsets: {type: onsets, audio: audio, pitch: pitch, guide: guide, causal: true}
  notes:
    type: notes
    pitch: pitch
    audio: audio
    onsets: onsets
    mode: note
    certainty: $certainty
    attack: 0.02
    release: 0.025
    bend: $bend
    tuning: $tuning
    table: notes
    auto_level: true
result: notes
