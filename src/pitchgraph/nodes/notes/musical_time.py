import logging
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.notes.collecting import whole_notes
from pitchgraph.dsp.rhythm.keys import find_key
from pitchgraph.dsp.rhythm.musical_time import MusicalTime
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.part import InFileTime
from pitchgraph.nodes.notes._time_settings import TimeParameters
from pitchgraph.streams.notes import Notes, NotesDescription, NoteTable

_EARLY_BARS = 0.03  # A first note that is this much before a bar line is still on it.


class MusicalTimeNode(Node[TimeParameters], InFileTime):
    """Gives notes a tempo, bars and a key, for the files and tables that are made of them.

    What is left unset stays as the notes have it. Given values add no latency. With any `auto` it needs the whole
    input, and says what it found.
    """

    inputs = {"notes": Port(Notes, "Notes as they were played.")}
    outputs = {"notes": Port(Notes, "The same notes, with their musical time.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes, given = inputs["notes"], {name: value for name, value in self.params if value is not None}
        if self.params.grid:
            given["grid"] = Fraction(self.params.grid)
        self._description = description = replace(NotesDescription.of(self._notes.info), **given)
        if description.needs_whole_take:
            self.lookahead = math.inf
            self.waits_for = " and ".join(
                f"{name}=auto" for name, value in vars(description).items() if value == "auto"
            )
        return {"notes": self._notes.info.but(description=description)}

    def process(self) -> Outputs:
        if not self._description.needs_whole_take:
            return {"notes": self._notes.take()}
        if not self._notes.closed:
            return {}
        frames = self._notes.take()
        as_played = NotesDescription(floor_db=self._description.floor_db, auto_level=self._description.auto_level)
        played = whole_notes(frames._with_info(self._notes.info.but(description=as_played)))
        time, findings = _found(self._description, played)
        found = time.as_column(frames.time)
        if not np.array_equal(found, frames.found):  # Otherwise a node before this one has said the same.
            logging.getLogger("pitchgraph").info("found %s", "; ".join(findings))
        return {"notes": replace(frames, found=found)}


def _found(notes: NotesDescription, played: NoteTable) -> tuple[MusicalTime, list[str]]:
    """The musical time, and a phrase for each thing that was found."""
    from pitchgraph.dsp.rhythm.following import COMMON_METRES, find_pulse  # It imports much of SciPy.

    time, findings = MusicalTime.given(notes), []
    if not len(played):
        return time, ["no notes, and so neither a tempo nor a key"]
    if notes.key == "auto":
        key = find_key(played.note, played.end - played.start)
        time = replace(time, key=key)
        findings.append(f"the key of {str(key).removesuffix('m')} {key.mode}")
    if notes.finds_beat and time.metre:
        metres = COMMON_METRES if notes.metre == "auto" else [time.metre]
        tempo, downbeat = (None if value in (None, "auto") else value for value in (notes.tempo, notes.downbeat))
        pulse = find_pulse(played.start, played.velocity.astype(float), metres, tempo, downbeat, notes.grid)
        time = replace(time, map=pulse.map, metre=pulse.metre)
        bars = math.ceil(pulse.map.position(played.start[0]) / pulse.metre.bar - _EARLY_BARS)
        first = max(pulse.map.seconds(float(bars * pulse.metre.bar)), 0)
        usual = pulse.map.usual_tempo(played.start[0], played.start[-1])
        pace = f"a steady tempo of {usual:.4g}" if len(pulse.map.tempos) == 1 else f"a tempo around {usual:.0f}"
        findings.append(f"{pace} in {pulse.metre}, with a downbeat at {first:.2f} s")
        if pulse.rival:
            remedy = f"set tempo={pulse.rival:.0f}" + " and downbeat=auto" * (downbeat is None)
            findings.append(f"the tempo is in doubt, and for the runner-up {remedy}")
    return time, findings
