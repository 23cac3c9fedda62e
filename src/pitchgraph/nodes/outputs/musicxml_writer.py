import logging
import math
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.notes.collecting import NoteCollector, WholeNote
from pitchgraph.dsp.rhythm.bars import Metre
from pitchgraph.dsp.rhythm.keys import Key
from pitchgraph.dsp.rhythm.notation import Span, bars, on_chosen_grid
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.nodes.outputs._musicxml import musicxml
from pitchgraph.streams.notes import USUAL_TEMPO, Notes, NotesDescription


class ScoreParameters(FileParameters):
    title: str = setting("", "The title. If unset, it is the file's name, or in a batch the input's.", max_length=200)


class MusicXmlWriter(FileOutput[ScoreParameters]):
    """Writes notes as a score in MusicXML 4.0. It is the last step of `musicxml_out`."""

    inputs = {"notes": Port(Notes, "The notes to write.")}
    extensions = (".musicxml",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes = inputs["notes"]
        self._collector, self._description = NoteCollector(self._notes.info), NotesDescription.of(self._notes.info)
        self._played: list[tuple[float, float, int]] = []
        return {}

    def write(self) -> None:
        self._keep(self._collector.add(self.take_notes(self._notes)))

    def finish(self) -> None:
        self._keep(self._collector.finish())
        time = self._collector.time
        metre = time.metre or Metre()
        if self._description.grid is None:
            spans = on_chosen_grid(self._played, time.map, metre)
            self._tell_grid(spans)
        else:
            step = 4 * self._description.grid
            lines = np.rint(time.map.position(np.reshape(self._played, (-1, 3))[:, :2]) / float(step)).astype(int)
            rows = zip(lines.tolist(), self._played, strict=True)
            spans = [Span(first * step, last * step, note) for (first, last), (_, _, note) in rows]
        starts = [start for start, _, _ in self._played] or [0.0]
        tempo, title = time.map.usual_tempo(starts[0], starts[-1]), self.params.title or self.params.path.stem
        self.target.write(musicxml(bars(spans, metre), metre, time.key or Key(), tempo, title))

    def _keep(self, notes: list[WholeNote]) -> None:
        self._played += [(note.start, note.end, int(note.frames.note[0])) for note in notes]

    def _tell_grid(self, spans: list[Span]) -> None:
        parts = {place.denominator for span in spans for place in span[:2]}
        plain, triplets = (math.lcm(*(n for n in parts if (n % 3 == 0) == wanted)) for wanted in (False, True))
        grid = f"{Fraction(1, 4 * plain)}" + f", and {Fraction(1, 4 * triplets)} for triplets" * (triplets > 1)
        message = f"{self.params.path.name}: no grid was set, so the score uses {grid}"
        if self._description.tempo == USUAL_TEMPO and self._collector.time.metre is None:
            message += f"; its bars assume a tempo of {USUAL_TEMPO} from the start, unless you set tempo to auto"
        logging.getLogger("pitchgraph").info(message)
