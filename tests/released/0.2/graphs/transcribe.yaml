# Separate notes from a voice or any one-voiced instrument, for a DAW or a score.
#
# Try: pitchgraph run transcribe take.wav -o take.mid -o notes.csv -o roll.png
# `tuning` is A4 in Hz, or auto. `grid` is a note value such as 1/16, at `tempo`. `bend=true` keeps slides and vibrato.
version: 1
params: {bend: false, tuning: 440, grid: null, tempo: 120, fmin: 27, fmax: 4200}
nodes:
  audio:  {type: audio_in}
  pitch:  {graph: default, audio: audio, fmin: $fmin, fmax: $fmax}
  onsets: {type: onsets, audio: audio, pitch: pitch}
  notes:
    type: notes
    pitch: pitch
    audio: audio
    onsets: onsets
    mode: note
    lookahead: 0.6
    release: 0.05
    bend: $bend
    tuning: $tuning
    grid: $grid
    tempo: $tempo
    table: notes
result: notes
