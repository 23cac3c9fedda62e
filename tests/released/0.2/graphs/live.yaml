# The lowest latency, for playing synths: about 8 ms.
#
# Try: pitchgraph run live --device default --midi "My Synth"
# A low fmin costs no latency here, since each period is measured on a window of its own length.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.002}
nodes:
  audio: {type: audio_in}
  pitch: {type: causal, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
result: pitch
