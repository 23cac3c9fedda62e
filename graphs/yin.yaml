# YIN: fast and simple, for clean recordings.
#
# `params` are the settings that the graph offers: change them with --set fmin=70, and use them below as $fmin.
# In a node, a key is either a parameter or an input port. A port's value names the node that feeds it.
version: 1
params: {fmin: 50, fmax: 1100, hop: 0.01}
nodes:
  audio:  {type: audio_in}
  # Filters the audio only while there is strong sound below fmin. $raw.fmin follows `raw`, even when that is set alone.
  clean:  {type: rumble_filter, audio: audio, fmin: $raw.fmin}
  raw:    {type: yin, audio: clean, fmin: $fmin, fmax: $fmax, hop: $hop}
  # YIN reports a pitch outside its range an octave or more off, so those frames are made unvoiced.
  inside: {type: in_range, pitch: raw, audio: clean, lookahead: 0.025}
  # Hum and echoes are periodic too, so they are told from the voice by their frequency and their level.
  # A clear note passes however quiet it is, unless range_db is lowered from its 30 dB.
  loud:   {type: gate, pitch: inside, audio: clean, detect_hum: true, strict_below_db: 30}
  # Mends stray octaves and short gaps. Frames within the tolerance keep their value, so vibrato keeps its depth.
  steady: {type: median, pitch: loud, window: 0.04, tolerance: 300}
result: steady
