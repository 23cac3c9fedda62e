# The architecture and settings of Kato and Kinnunen (2018): 3 x 1024 cells at 16 kHz, 15 frames of context, dropout
# and batch normalisation, batches of 300 frames. It needs a GPU, PTDB-TUG and a folder of noise (the paper used
# NOISEX-92). The paper names no optimiser, learning rate or number of steps.
version: 1
model: {type: rnn, preset: paper}
steps: 600000
batch: 300
seconds: 0.5
optimiser: adam
learning_rate: 0.0003
checkpoint_every: 5000
sources:
  - {type: labelled, folder: ptdb-tug, speed: [1, 1]}
noise: {snr: [-10, 10], clean: 0.025, reverberation: 0, folders: [noise]}
split: {held_out: 0.2}
