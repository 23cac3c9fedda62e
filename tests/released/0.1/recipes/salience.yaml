# The shipped salience model. It starts from the weights of salience-seed.yaml, which also lead the labelling.
version: 1
model: {type: salience}
initial: salience-seed.safetensors
seed: 2
steps: 8500
batch: 8
seconds: 2.5
learning_rate: 0.004
sources:
  - {type: model_labelled, folder: librispeech, teacher: salience-seed.safetensors, weight: 3.5, speed: [0.75, 1.4], accompanied: 0.06}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 100, weight: 2}
  - {type: resynthesised, folder: librispeech, style: song, minutes: 150, weight: 3, accompanied: 0.45}
  - {type: synthetic, style: speech, minutes: 20, weight: 0.3}
  - {type: synthetic, style: song, minutes: 20, weight: 0.3, accompanied: 0.5}
  - {type: synthetic, style: instrument, minutes: 300, weight: 2.4, accompanied: 0.06}
  - {type: synthetic, style: tone, minutes: 150, weight: 0.6}
  - {type: sampled, soundfont: FluidR3_GM.sf2, minutes: 20, weight: 0.4}
noise:
  snr: [-10, 25]
  clean: 0.35
  babble: librispeech
  folders: [esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
  accompaniment: {soundfont: FluidR3_GM.sf2, minutes: 40}
