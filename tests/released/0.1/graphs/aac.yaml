# Adaptive autocorrelation with the settings that its paper found best for gross error.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, segment: 0.045}
nodes:
  audio:  {type: audio_in}
  # The paper's sixth-order band-pass, and its shaping of 6 dB an octave. Both favour the fundamental.
  band:   {type: bandpass, audio: audio, low: $fmin, high: $fmax, order: 3}
  shaped: {type: lowpass, audio: band, cutoff: 50, order: 1, align: 200}
  raw:
    type: aac
    audio: shaped
    fmin: $fmin
    fmax: $fmax
    hop: $hop
    segment: $segment
    time_constant: 0.008
    # Beyond the paper, whose detector skips a period in a fade and can stop at a strong second harmonic.
    check_octave: true
  loud:   {type: gate, pitch: raw, audio: audio}
result: loud
