# YIN: fast and simple, for clean recordings.
#
# `params` are the settings that the graph offers: change them with --set fmin=70, and use them below as $fmin.
# In a node, a key is either a parameter or an input port. A port's value names the node that feeds it.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  raw:    {type: yin, audio: audio, fmin: $fmin, fmax: $fmax, hop: $hop}
  # Hum and room tone are periodic too, so what is much quieter than the voice is made unvoiced.
  loud:   {type: gate, pitch: raw, audio: audio}
  # Mends stray octaves and short gaps. Frames within the tolerance keep their value, so vibrato keeps its depth.
  steady: {type: median, pitch: loud, window: 0.04, tolerance: 300}
result: steady
