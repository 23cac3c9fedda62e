# The waveform-to-sinusoid RNN, for speech in heavy noise. Set readout=autocorrelation for its paper's readout.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, model: null, readout: fit}
nodes:
  audio: {type: audio_in}
  pitch: {type: rnn, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, model: $model, readout: $readout}
  checked: {type: in_range, pitch: pitch, audio: audio}
result: checked
