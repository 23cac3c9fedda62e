# The shipped causal salience model, behind the graph stage. It starts from the weights of salience-full.yaml.
version: 1
model: {type: salience, architecture: 2, causal: true, out_of_range: 0.25}
initial: salience-full.safetensors
seed: 4
steps: 2400
batch: 8
seconds: 2
learning_rate: 0.005
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-0.1.safetensors, weight: 3.8, speed: [0.75, 1.4], accompanied: 0.06}
  - {type: model_labelled, folder: librispeech, teacher: salience-0.1.safetensors, song_minutes: 30, weight: 1.8, speed: [0.95, 1.7], accompanied: 0.5}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 30, weight: 1.7}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 30, weight: 1.9, accompanied: 0.6}
  - {type: synthetic, style: instrument, pitch: [26, 4300], minutes: 30, weight: 0.9, accompanied: 0.08}
  - {type: synthetic, style: string, pitch: [26, 4300], minutes: 30, weight: 0.35}
  - {type: synthetic, style: tone, pitch: [22, 4400], minutes: 30, weight: 0.3}
  - {type: synthetic, style: tone, pitch: [40, 110], minutes: 30, weight: 0.3}
  - {type: synthetic, style: tone, pitch: [500, 4400], minutes: 30, weight: 0.2}
  - {type: phrases, folder: notes, pitch: [26, 4300], minutes: 30, weight: 0.9}
  - {type: sampled, soundfont: FluidR3_GM.sf2, instruments: all, minutes: 15, weight: 0.35}
noise:
  snr: [-10, 25]
  clean: 0.3
  hum: 0.08
  miss_weight: 2
  rooms: rooms
  babble: librispeech
  folders: [ambience, esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 20, folders: [music]}
