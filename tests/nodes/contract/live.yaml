feeds:
  notes: cut
nodes:
  cut: {type: notes, pitch: first, audio: audio}
cases:
  causal: [{}, {hop: 0.0073, fmin: 100, lookahead: 0}, {hop: 0.0005, fmax: 400, lookahead: 0.015}]
  notes: [{}, {audio: audio, mode: note, lookahead: 0.2, scale: major}]
  midi_file_out: [{audio: audio, controller: 11}, {notes: cut, audio: audio, mpe: true}]
  notes_in: [{path: "{tests}/released/0.2/notes.csv"}, {path: "{tests}/released/0.2/notes.mid", hop: 0.07}]
  # These need a receiver, which tests/live has. Without an address, osc_out sends nothing.
  osc_out: [{audio: audio, address: null}]
  osc_writer: [{audio: audio, address: null}, {played: cut, notes: cut, audio: audio, address: null}]
  midi_out: []
  midi_writer: []
  sound_out: []
