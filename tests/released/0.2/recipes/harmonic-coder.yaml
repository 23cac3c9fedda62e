# The model of harmonic-encode. Its card is src/pitchgraph/models/harmonic-1.md.
version: 1
model: {type: harmonic_coder, name: harmonic-1}
sources:
  - {folder: librispeech, minutes: 14, speed: [0.85, 1.3]}
  - {folder: speechocean, minutes: 5, speed: [0.8, 1.2]}
  - {folder: sung-glides, minutes: 2, speed: [0.7, 1.7]}
  - {folder: notes/voice-berklee, minutes: 1.5, speed: [0.7, 1.4]}
  - {folder: notes/voice-male, minutes: 0.5, speed: [0.8, 1.6]}
bitrates: [900, 3600]
steps: 4500
