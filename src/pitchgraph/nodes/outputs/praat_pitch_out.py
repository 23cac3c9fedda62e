import numpy as np

from pitchgraph.nodes.outputs._praat import PraatOutput
from pitchgraph.streams import Track
from pitchgraph.streams.formats import pitch_frames, pitch_header


class PraatPitchOut(PraatOutput):
    """Writes a Praat Pitch object, which keeps the unvoiced frames and has the confidence as its strength."""

    extensions = (".pitch",)

    def write(self) -> None:
        self._add(self.pitch.take())

    def finish(self) -> None:
        if not self.count:  # Praat refuses a Pitch without frames
            self._add(Track(*np.zeros((4, 1))))
        super().finish()

    def header(self, end: float) -> bytes:
        return pitch_header(float(self.pitch.info.origin), end, self.count, self.pitch.info.hop, self.pitch.info.fmax)

    def _add(self, track: Track) -> None:
        self.body.write(pitch_frames(track))
        self.count += len(track)
