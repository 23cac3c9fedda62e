# The shipped onset model, behind the graph transcribe and `mode: note` in files.
version: 1
model: {type: onsets, minutes: 120, estimators: [default, default, default, yin]}
seed: 5
steps: 2500
batch: 12
seconds: 3
learning_rate: 0.004
checkpoint_every: 1000
sources:
  - {type: phrases, folder: notes, pitch: [27, 4200], minutes: 30, weight: 3, speed: [0.7, 1.15]}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 20, weight: 1.8, speed: [0.8, 1.7]}
  - {type: synthetic, style: string, pitch: [27, 4200], minutes: 6, weight: 0.5}
  - {type: synthetic, style: instrument, pitch: [40, 2600], minutes: 25, weight: 2}
  - {type: synthetic, style: syllables, minutes: 12, weight: 0.9}
  - {type: resynthesised, folder: librispeech, style: syllables, minutes: 45, weight: 3.4}
  - {type: resynthesised, folder: speechocean, style: syllables, minutes: 20, weight: 1.5}
noise:
  snr: [3, 40]
  clean: 0.5
  reverberation: 0.35
  hum: 0.03
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
