version: 1
model: {type: rnn, layers: 1, cells: 32, front: 32, delay: 1}
steps: 300
checkpoint_every: 298
batch: 4
seconds: 0.5
learning_rate: 0.015
sources:
  - {type: synthetic, style: speech, minutes: 2, speed: [0.8, 1.25]}
noise: {snr: [10, 30]}
