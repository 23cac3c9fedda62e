# A file from mdct-analysis to audio: add -o FILE.wav.
version: 1
nodes:
  frames:    {type: mdct_in}
  synthesis: {type: mdct_synthesis, mdct: frames}
result: synthesis
