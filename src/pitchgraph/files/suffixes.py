"""The file name endings, in lower case, by which recordings and tracks are recognised in a folder."""

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".aiff", ".aif", ".aifc", ".rf64", ".w64", ".caf", ".au", ".snd", ".sph", ".nist"),
    *(".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wma", ".mp4", ".mov", ".mkv", ".webm", ".avi"),
)
TRACK_SUFFIXES = (".npz", ".csv", ".tsv", ".txt", ".jsonl", ".pitchtier", ".pitch")
CODED_SUFFIXES = (".pgc", ".npz")
MIDI_SUFFIXES = (".mid", ".midi")
NOTE_SUFFIXES = (*MIDI_SUFFIXES, ".csv", ".tsv", ".txt")
