# The data on which experiments/paper_rnn.py trains an RNN and three classifiers for equal time. It is the speech and
# the noise of rnn.yaml, with less resynthesis and with labels from the shipped graphs, so that it is ready in a minute.
version: 1
model: {type: rnn, preset: compact}
seed: 3
batch: 32
seconds: 1.2
learning_rate: 0.004
sources:
  - {type: model_labelled, folder: librispeech, graphs: [default, tpta], weight: 4, speed: [0.7, 1.45]}
  - {type: resynthesised, folder: librispeech, style: speech, minutes: 20, weight: 3}
noise:
  snr: [-10, 20]
  clean: 0.3
  babble: librispeech
  folders: [esc10/clock_tick, esc10/fire_crackling, esc10/helicopter, esc10/rain, esc10/sea_waves]
