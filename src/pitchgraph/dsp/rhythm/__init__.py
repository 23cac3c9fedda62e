"""Musical time: the beat, the key, and the note values of a score."""
