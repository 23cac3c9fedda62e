# Graph 'yin-refined' as resolved by pitchgraph 0.1.0.
version: 1
nodes:
  audio: {type: audio_in, path: null, channel: null}
  coarse-raw: {type: yin, audio: audio.audio, fmin: 50.0, fmax: 1100.0, hop: 0.01, window: 0.02, shape: rectangular, bandwidth: null, threshold: 0.03, voiced_above: 0.7, unvoiced_below: 0.55}
  coarse-loud: {type: gate, pitch: coarse-raw.pitch, audio: audio.audio, floor_db: -120.0, range_db: 30.0, recovery: 3.0, hysteresis_db: 3.0, window: 0.02}
  coarse-steady: {type: median, pitch: coarse-loud.pitch, window: 0.04, tolerance: 300.0}
  fine-contour1: {type: warp_contour, pitch: coarse-steady.pitch, min_confidence: 0.6, max_gap: 0.04, smoothing: 0.06, interpolation: cubic, reference: 200.0, memory: 0.5}
  fine-warp1: {type: warp, audio: audio.audio, contour: fine-contour1.contour, rate: 10000}
  fine-estimator1: {type: yin, audio: fine-warp1.audio, fmin: 170.0, fmax: 235.0, hop: 0.005, window: 0.03, shape: hann, bandwidth: 4000.0, threshold: 0.03, voiced_above: 0.55, unvoiced_below: 0.55}
  fine-unwarp1: {type: unwarp, pitch: fine-estimator1.pitch, map: fine-warp1.map, grid: coarse-steady.pitch, hop: null, max_correction: 100.0, caution: 10.0, combine: multiply, fmin: null, fmax: null}
  csv: {type: csv_out, pitch: fine-unwarp1.pitch, path: NAME.csv}
result: fine-unwarp1.pitch
