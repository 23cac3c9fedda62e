# A .pgc file from harmonic-encode or mdct-encode to audio: add -o FILE.wav or -o FILE.flac.
#
# The file says which codec made it, and only that codec's branch runs. `model` is for a model of your own.
version: 1
params: {model: null}
nodes:
  packets:  {type: pgc_in}
  fitted:   {type: coder_model, packets: packets, model: $model}
  blocks:   {type: range_decode, packets: packets, model: fitted}
  repair:   {type: repair_envelopes, envelopes: blocks.envelopes}
  vocoder:  {type: vocoder, envelopes: repair}
  filling:  {type: noise_filling, spectra: blocks.spectra}
  inverse:  {type: switched_synthesis, spectra: filling}
  audio:    {type: decoded_audio, harmonic: vocoder, mdct: inverse, model: fitted}
result: audio
