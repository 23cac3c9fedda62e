# The shipped RNN. The weights of salience-seed.yaml lead the labelling of its real speech.
version: 1
model: {type: rnn, preset: compact}
seed: 3
steps: 3500
batch: 32
seconds: 1.2
learning_rate: 0.004
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-seed.safetensors, weight: 4, speed: [0.7, 1.45]}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 80, weight: 3}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 30, weight: 0.8}
  - {type: synthetic, style: speech, minutes: 15, weight: 0.5}
  - {type: synthetic, style: instrument, minutes: 60, weight: 0.4, speed: [0.7, 1]}
  - {type: synthetic, style: tone, minutes: 100, weight: 0.8, speed: [0.7, 1]}
noise:
  snr: [-10, 20]
  clean: 0.3
  babble: librispeech
  folders: [esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
