# The second salience model. It adds real speech, which the first one helps to label, and it is the start of both
# shipped models.
version: 1
model: {type: salience, architecture: 2}
initial: salience-seed.safetensors
seed: 2
steps: 4200
batch: 8
seconds: 2.5
learning_rate: 0.005
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-seed.safetensors, weight: 3.2, speed: [0.75, 1.4], accompanied: 0.06}
  - {type: model_labelled, folder: speechocean, teacher: salience-seed.safetensors, weight: 1.2, speed: [0.7, 1.3], accompanied: 0.06}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 60, weight: 2}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 80, weight: 2.8, accompanied: 0.45}
  - {type: synthetic, style: instrument, pitch: [26, 4300], minutes: 100, weight: 1.1, accompanied: 0.06}
  - {type: synthetic, style: string, pitch: [26, 4300], minutes: 70, weight: 0.6}
  - {type: synthetic, style: tone, pitch: [22, 4400], minutes: 80, weight: 0.4}
  - {type: phrases, folder: notes, pitch: [26, 4300], minutes: 120, weight: 1.3, accompanied: 0.03}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 30, weight: 0.5}
noise:
  snr: [-10, 25]
  clean: 0.3
  hum: 0.12
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 25, folders: [music]}
