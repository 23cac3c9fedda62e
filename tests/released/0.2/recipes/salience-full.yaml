# The third stage of the salience model. It starts from the weights of salience-base.yaml, which also lead the labelling.
version: 1
model: {type: salience, architecture: 2, out_of_range: 0.3}
initial: salience-base.safetensors
seed: 3
steps: 7500
batch: 8
seconds: 2.5
learning_rate: 0.0035
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-base.safetensors, weight: 3.3, speed: [0.75, 1.4], accompanied: 0.06}
  - {type: model_labelled, folder: speechocean, teacher: salience-base.safetensors, weight: 0.9, speed: [0.7, 1.3], accompanied: 0.06}
  - {type: model_labelled, folder: librispeech, teacher: salience-base.safetensors, song_minutes: 120, weight: 2.3, speed: [0.95, 1.7], accompanied: 0.5}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 60, weight: 1.7}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 90, weight: 1.9, accompanied: 0.6}
  - {type: synthetic, style: instrument, pitch: [26, 4300], minutes: 110, weight: 0.9, accompanied: 0.08}
  - {type: synthetic, style: string, pitch: [26, 4300], minutes: 60, weight: 0.35}
  - {type: synthetic, style: tone, pitch: [22, 4400], minutes: 70, weight: 0.3}
  - {type: synthetic, style: tone, pitch: [28, 130], minutes: 70, weight: 0.3}
  - {type: synthetic, style: tone, pitch: [500, 4400], minutes: 50, weight: 0.2}
  - {type: phrases, folder: notes, pitch: [26, 4300], minutes: 120, weight: 0.9}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 30, weight: 0.35}
noise:
  snr: [-10, 25]
  clean: 0.3
  hum: 0.08
  miss_weight: 2
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 45, folders: [music]}
