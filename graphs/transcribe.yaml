# Separate notes from a voice or any one-voiced instrument, for a DAW or a score.
#
# Try: pitchgraph run transcribe take.wav -o take.mid -o notes.csv -o roll.png
# `tuning` is A4 in Hz, or auto. `grid` is a note value such as 1/16, at `tempo`. `bend=true` keeps slides and vibrato.
# `tempo`, `downbeat` (in seconds), `metre` (such as 3/4) and `key` (such as Bb or F#m) may each be auto.
version: 1
params: {bend: false, tuning: 440, grid: null, tempo: 120, downbeat: null, metre: null, key: null, fmin: 27, fmax: 4200}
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
    auto_level: true
    floor_db: -27
  time: {type: musical_time, notes: notes, downbeat: $downbeat, metre: $metre, key: $key}
result: time
