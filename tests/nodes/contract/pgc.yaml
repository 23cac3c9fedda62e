feeds:
  envelopes: coded_envelopes
  spectra: coded_spectra
  blocks: coded_envelopes
  packets: mdct_packets
  model: harmonic_model
nodes:
  wideband: {type: resample, audio: audio, rate: 16000}
  harmonic_model: {type: coder_model, audio: audio, coder: harmonic}
  mdct_model: {type: coder_model, audio: audio, coder: mdct}
  mel_levels: {type: mel_envelope, audio: wideband, pitch: first}
  coded_envelopes: {type: quantise_envelopes, envelopes: mel_levels, model: harmonic_model, packet: 0.32}
  repaired: {type: repair_envelopes, envelopes: coded_envelopes}
  vocoded: {type: vocoder, envelopes: repaired, passes: 2}
  switched: {type: switched_mdct, audio: wideband, pitch: first}
  banded: {type: band_envelope, spectra: switched}
  coded_spectra: {type: quantise_spectra, spectra: banded, model: mdct_model, packet: 0.24, bitrate: 4000}
  mdct_packets: {type: range_encode, blocks: coded_spectra}
  harmonic_packets: {type: range_encode, blocks: coded_envelopes}
  unswitched: {type: switched_synthesis, spectra: switched}
  corrected_partials: {type: harmonic_analysis, audio: audio, pitch: first, bandwidth: 2000, noise_passes: 2}
cases:
  mel_envelope: [{audio: wideband}]
  quantise_envelopes: [{envelopes: mel_levels}]
  vocoder: [{envelopes: repaired}]
  switched_mdct: [{audio: wideband}]
  band_envelope: [{spectra: switched}]
  quantise_spectra: [{spectra: banded, model: mdct_model}]
  switched_synthesis: [{spectra: switched}]
  range_decode: [{model: mdct_model}, {packets: harmonic_packets}]
  decoded_audio: [{harmonic: vocoded, mdct: unswitched}]
  pgc_in: [{path: "{tests}/files/data/mdct-v1.pgc"}]
  harmonic_synthesis: [{}, {harmonics: corrected_partials}]
  retune: [{scale: major, pitch: first}, {speed: 0.7}]
