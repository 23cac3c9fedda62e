# Codes a voice as its F0 and spectral envelope, at 600 to 16,000 bit/s: add -o FILE.pgc, and run `decode` on that.
#
# `estimator` is any tracking graph. `packet` is in seconds, and sets most of the delay.
version: 1
params: {bitrate: 2400, estimator: default, fmin: 50, fmax: 1100, hop: 0.01, packet: 0.96, model: null}
nodes:
  audio:     {type: audio_in}
  wideband:  {type: resample, audio: audio, rate: 16000}
  pitch:     {graph: $estimator, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  voicing:   {type: extend_voicing, pitch: pitch}
  contour:   {type: quantise_contour, pitch: voicing}
  envelope:  {type: mel_envelope, audio: wideband, pitch: contour}
  fitted:    {type: coder_model, audio: audio, coder: harmonic, model: $model}
  quantiser: {type: quantise_envelopes, envelopes: envelope, model: fitted, bitrate: $bitrate, packet: $packet}
  packets:   {type: range_encode, blocks: quantiser}
  rate:      {type: written_rate, packets: packets}
result: packets
