# Codes the waveform with an MDCT, at 3,000 to 64,000 bit/s: add -o FILE.pgc, and run `decode` on that.
#
# `estimator` is any tracking graph. `switching`, `warp` and `f0_context` can each be set to false.
version: 1
params:
  bitrate: 12000
  estimator: default
  fmin: 50
  fmax: 1100
  hop: 0.01
  switching: true
  warp: true
  f0_context: true
  packet: 0.48
  model: null
nodes:
  audio:     {type: audio_in}
  wideband:  {type: resample, audio: audio, rate: 16000}
  pitch:     {graph: $estimator, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  contour:   {type: quantise_contour, pitch: pitch, hop: 0.006, step: 10, hysteresis: 0}
  transform: {type: switched_mdct, audio: wideband, pitch: contour, switching: $switching, warp: $warp}
  envelope:  {type: band_envelope, spectra: transform}
  fitted:    {type: coder_model, audio: audio, coder: mdct, model: $model}
  quantiser:
    type: quantise_spectra
    spectra: envelope
    model: fitted
    bitrate: $bitrate
    packet: $packet
    f0_context: $f0_context
  packets:   {type: range_encode, blocks: quantiser}
  rate:      {type: written_rate, packets: packets}
result: packets
