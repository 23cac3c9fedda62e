# YIN in time that is warped by the pitch's slope alone: no first estimate of F0 is needed.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio:   {type: audio_in}
  slope:   {graph: variation, audio: audio, slope.limit: 15}
  contour: {type: warp_contour, slope: slope, min_confidence: 0.3}
  flat:    {type: warp, audio: audio, contour: contour, rate: 16000}
  second:  {graph: yin, audio: flat.audio, fmin: $fmin, fmax: $fmax, hop: 0.005}
  pitch:   {type: unwarp, pitch: second, map: flat.map, hop: $hop}
result: pitch
