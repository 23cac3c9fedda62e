cases:
  salience: [{}, {fmax: 500}]
  rnn: [{}, {hop: 0.0037, readout: autocorrelation}]
