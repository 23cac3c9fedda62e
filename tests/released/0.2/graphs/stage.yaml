# A live track for a microphone that also hears a band or a crowd. It has about 25 ms more latency than `live`.
#
# Try: pitchgraph run stage --device default --osc 57120
# A causal form of the salience network finds the voice, and the `causal` tracker makes it exact where the sound is clean.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.005, threshold: 0.55, model: null}
nodes:
  audio:    {type: audio_in}
  salience: {type: salience, audio: audio, fmin: $fmin, fmax: $fmax, threshold: $threshold, model: $model, causal: true}
  exact:    {type: causal, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  pitch:    {type: guide, pitch: exact, guide: salience}
result: pitch
