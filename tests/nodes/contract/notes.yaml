feeds:
  onsets: struck
nodes:
  struck: {type: onsets, audio: audio, pitch: first}
  gridded: {type: notes, pitch: first, audio: audio, mode: note, lookahead: 0.4, grid: 1/16, table: notes}
cases:
  onsets: [{}, {pitch: first}, {pitch: first, causal: true}, {pitch: first, guide: first, causal: true}, {hop: 0.0007, causal: true}, {hop: 0.3}]
  notes:
    - {audio: audio, mode: note}
    - {audio: audio, mode: note, lookahead: 0.4, tuning: auto}
    - {onsets: struck, mode: note, lookahead: 0.25, bend: false}
  midi_file_out: [{notes: gridded}]
  musical_time: [{notes: gridded, tempo: 96, downbeat: 0.39, key: Bb}, {notes: gridded, tempo: auto, key: auto}]
  csv_out: [{table: gridded}]
  plot_out: [{notes: gridded, audio: audio}]
