# Adaptive autocorrelation with the paper's 20 ms segment and a short hop, for low lag.
#
# The paper's own form is polish=false, check_octave=false and gate_db=400, which leaves the gate open.
version: 1
params: {fmin: 50, fmax: 500, hop: 0.002, polish: true, check_octave: true, gate_db: 30}
nodes:
  audio: {type: audio_in}
  pitch:
    graph: aac
    audio: audio
    fmin: $fmin
    fmax: $fmax
    hop: $hop
    segment: 0.02
    polish: $polish
    check_octave: $check_octave
    gate_db: $gate_db
    # Noise matches a short segment more easily, so voicing needs more confidence.
    raw.voiced_above: 0.92
    # The range check waits no longer than the tracker does, so it adds no lag.
    checked.lookahead: 0.012
result: pitch
