# The first salience model, from exactly known pitch alone. It helps to label real speech for the other recipes.
version: 1
model: {type: salience, architecture: 2}
seed: 1
steps: 1800
batch: 8
seconds: 2
learning_rate: 0.008
sources:
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 40, weight: 4.5}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 30, weight: 2.5, accompanied: 0.5}
  - {type: synthetic, style: speech, minutes: 10, weight: 0.7}
  - {type: synthetic, style: instrument, pitch: [26, 4300], minutes: 25, weight: 1}
  - {type: synthetic, style: string, pitch: [26, 4300], minutes: 20, weight: 0.6}
  - {type: synthetic, style: tone, pitch: [22, 4400], minutes: 30, weight: 0.4}
  - {type: phrases, folder: notes, pitch: [26, 4300], minutes: 40, weight: 1.3}
noise:
  snr: [-10, 25]
  clean: 0.35
  hum: 0.12
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 10}
