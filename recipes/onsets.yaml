# The shipped onset model, behind the graph transcribe and `mode: note` in files.
version: 1
model: {type: onsets, architecture: 2, minutes: 480, estimators: [default, default, default, default, default, yin]}
seed: 5
steps: 9000
batch: 12
seconds: 4
learning_rate: 0.004
checkpoint_every: 1000
sources:
  - {type: performed, folder: notes, minutes: 70, weight: 3, speed: [0.85, 1.15]}
  - {type: performed, soundfont: FluidR3_GM.sf2, minutes: 70, weight: 3, speed: [0.85, 1.15]}
  - {type: phrases, folder: notes, pitch: [27, 4200], minutes: 30, weight: 1.5, speed: [0.7, 1.15]}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 20, weight: 1, speed: [0.8, 1.7]}
  - {type: synthetic, style: string, pitch: [27, 4200], minutes: 8, weight: 0.5}
  - {type: synthetic, style: instrument, pitch: [40, 2600], minutes: 30, weight: 1.5}
  - {type: synthetic, style: syllables, minutes: 12, weight: 0.7}
  - {type: resynthesised, folder: librispeech, style: syllables, minutes: 70, weight: 3.4}
  - {type: resynthesised, folder: speechocean, style: syllables, minutes: 30, weight: 1.5}
  - {type: performed, folder: notes, chords: true, minutes: 6, weight: 0.3}
  - {type: performed, soundfont: FluidR3_GM.sf2, chords: true, minutes: 8, weight: 0.4}
noise:
  snr: [3, 40]
  clean: 0.55
  reverberation: 0.35
  hall: 0.22
  hum: 0.03
  beats: 0.35
  percussion: sonic-pi
  second_part: 0.17
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
