# The model of mdct-encode. Its card is src/pitchgraph/models/mdct-1.md.
version: 1
model: {type: mdct_coder, name: mdct-1}
sources:
  - {folder: librispeech, minutes: 7, speed: [0.85, 1.25]}
  - {folder: speechocean, minutes: 2, speed: [0.8, 1.2]}
  - {folder: sung-glides, minutes: 1, speed: [0.7, 1.7]}
  - {folder: notes/voice-berklee, minutes: 1, speed: [0.7, 1.4]}
  - {folder: notes/voice-male, minutes: 0.5, speed: [0.8, 1.6]}
  - {folder: music, minutes: 0.5}
bitrates: [2500, 24000]
steps: 5000
