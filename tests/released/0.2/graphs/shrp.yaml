# Sun's subharmonic-to-harmonic ratio, a baseline of the adaptive autocorrelation paper.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.01}
nodes:
  audio: {type: audio_in}
  # The published threshold of 0.2 gives the second harmonic when the fundamental is 15 dB below it.
  raw:   {type: shrp, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, ratio_threshold: 0.15}
  loud:  {type: gate, pitch: raw, audio: audio}
  checked: {type: in_range, pitch: loud, audio: audio}
result: checked
