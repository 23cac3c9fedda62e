"""The warning that a take has chords, of which single notes make no sense."""

from pitchgraph.errors import warn

# The network doubts most frames of a real chord, but gives a single line under half of this, even with double stops.
_LEAST_MEAN_PROBABILITY = 0.2
_WHILE_RUNNING_SECONDS = 10.0  # So much sound is judged at once, since a live run may go on for hours,
_AT_THE_END_SECONDS = 0.5  # and so much when the input ends.


class ChordWatch:
    """Frames count by their amplitude, so that the faint mixture in a rest or a room's tail does not."""

    def __init__(self, hop: float) -> None:
        self._hop, self._chords, self._sounds, self._seconds, self._warned = hop, 0.0, 0.0, 0.0, False

    def add(self, amplitude: float, note: float, chord: float) -> None:
        """Take a frame's probabilities of a note and of a chord."""
        self._chords += amplitude * chord
        self._sounds += amplitude * max(note, chord)
        self._seconds += self._hop * max(note, chord)
        self._judge(_WHILE_RUNNING_SECONDS)

    def finish(self) -> None:
        self._judge(_AT_THE_END_SECONDS)

    def _judge(self, least_seconds: float) -> None:
        if (
            not self._warned
            and self._seconds >= least_seconds
            and self._chords > _LEAST_MEAN_PROBABILITY * self._sounds
        ):
            self._warned = True
            warn(
                "much of the input sounds like chords, but notes are found one at a time, so many will be missing or"
                " wrong; play a single line, or use a polyphonic transcriber"
            )
