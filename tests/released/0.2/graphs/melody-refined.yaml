# The melody of a mixture, made more exact by the phases of its harmonics in warped time.
version: 1
params: {fmin: 50, fmax: 1500, hop: 0.01, threshold: 0.4, model: null}
nodes:
  audio:  {type: audio_in}
  coarse: {graph: melody, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop, threshold: $threshold, model: $model}
  fine:   {type: harmonic_refine, audio: audio, pitch: coarse, first_error: 8}
result: fine
