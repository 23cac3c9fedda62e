# The first salience model, from exactly known pitch alone. It helps to label real speech for the other recipes.
version: 1
model: {type: salience}
seed: 1
steps: 2000
batch: 8
seconds: 2
learning_rate: 0.008
sources:
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 50, weight: 4}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 50, weight: 3, accompanied: 0.5}
  - {type: synthetic, style: speech, minutes: 15, weight: 1}
  - {type: synthetic, style: song, minutes: 10, weight: 0.5, accompanied: 0.5}
  - {type: synthetic, style: instrument, minutes: 60, weight: 2, accompanied: 0.08}
  - {type: synthetic, style: tone, minutes: 60, weight: 0.6}
  - {type: sampled, soundfont: FluidR3_GM.sf2, minutes: 10, weight: 0.5}
noise:
  snr: [-10, 25]
  clean: 0.35
  babble: librispeech
  folders: [esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 15}
