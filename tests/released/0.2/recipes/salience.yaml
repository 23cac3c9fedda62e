# The shipped salience model. It starts from the weights of salience-full.yaml.
# The model of 0.1/salience.yaml leads the labelling, because it follows the edges of spoken syllables more closely.
version: 1
model: {type: salience, architecture: 2, out_of_range: 0.25}
initial: salience-full.safetensors
seed: 7
steps: 5600
batch: 8
seconds: 2.5
learning_rate: 0.002
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-0.1.safetensors, weight: 4.5, speed: [0.75, 1.4], accompanied: 0.06}
  - {type: model_labelled, folder: speechocean, teacher: salience-0.1.safetensors, weight: 0.7, speed: [0.7, 1.3], accompanied: 0.06}
  - {type: model_labelled, folder: librispeech, teacher: salience-0.1.safetensors, song_minutes: 80, weight: 1.4, speed: [0.95, 1.7], accompanied: 0.4}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 80, weight: 2.2}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 80, weight: 1.7, accompanied: 0.45}
  - {type: synthetic, style: instrument, pitch: [26, 4300], minutes: 90, weight: 1.0, accompanied: 0.08}
  - {type: synthetic, style: string, pitch: [26, 4300], minutes: 30, weight: 0.25}
  - {type: synthetic, style: tone, pitch: [22, 4400], minutes: 40, weight: 0.2}
  - {type: synthetic, style: tone, pitch: [40, 110], minutes: 70, weight: 0.45}
  - {type: synthetic, style: tone, pitch: [500, 4400], minutes: 30, weight: 0.15}
  - {type: phrases, folder: notes, pitch: [26, 4300], minutes: 80, weight: 0.65}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 20, weight: 0.25}
noise:
  snr: [-10, 25]
  clean: 0.3
  hum: 0.08
  miss_weight: 2
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 30, folders: [music]}
