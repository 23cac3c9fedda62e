# Adaptive autocorrelation with the settings that its paper found best for gross error.
#
# The paper's own form is polish=false, check_octave=false and gate_db=400, which leaves the gate open.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01, segment: 0.045, polish: true, check_octave: true, gate_db: 30}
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
    polish: $polish
    # The paper's detector skips a period in a fade and can stop at a strong second harmonic.
    check_octave: $check_octave
  loud:   {type: gate, pitch: raw, audio: audio, range_db: $gate_db}
  checked: {type: in_range, pitch: loud, audio: audio}
result: checked
