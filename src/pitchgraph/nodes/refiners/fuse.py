import numpy as np

from pitchgraph.dsp.tracks import octaves_apart
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.streams import Track


class FuseParameters(Parameters):
    tolerance: float = setting(100, "Two estimates agree if they are this close.", unit="cents", ge=0, le=1200)


class Fuse(Node[FuseParameters]):
    """Fuses two to four tracks by confidence, on the frames of the first.

    The estimate with the most confidence behind it wins, and is averaged with those that agree. Voicing is a vote in
    which a voiced frame counts its confidence and an unvoiced one counts one minus its confidence.
    """

    inputs = {
        "first": Port(Track, "A track, whose hop the result has."),
        "second": Port(Track, "Another track of the same sound."),
        "third": Port(Track, "A third track.", optional=True),
        "fourth": Port(Track, "A fourth track.", optional=True),
    }
    outputs = {"pitch": Port(Track, "The fused track.")}
    refines = True

    def prepare(self, inputs: Inputs) -> Infos:
        first = inputs["first"].info
        self._tracks = {port: Regridder(reader, first.step) for port, reader in inputs.items()}
        self._done = 0
        self.lookahead = {port: track.lookahead for port, track in self._tracks.items()}
        infos = [reader.info for reader in inputs.values()]
        self._info = first.but(fmin=min(info.fmin for info in infos), fmax=max(info.fmax for info in infos))
        return {"pitch": self._info}

    def process(self) -> Outputs:
        start, stop = self._done, min(track.ready for track in self._tracks.values())
        if stop <= start:
            return {}
        tracks = [track.read(start, stop) for track in self._tracks.values()]
        for track in self._tracks.values():
            track.release(stop)
        self._done = stop

        guesses, voiced = np.array([t.guess for t in tracks]), np.array([t.voiced for t in tracks])
        confidence = np.array([t.confidence for t in tracks])
        weight = (confidence + 1e-6) * (guesses > 0)  # a guess without confidence still beats none
        agrees = 1200 * octaves_apart(guesses[:, None], guesses[None, :]) <= self.params.tolerance
        winner = (agrees * weight).sum(axis=1).argmax(axis=0)
        backing = agrees[winner, :, np.arange(stop - start)].T * weight
        total = backing.sum(axis=0)
        mean = np.exp((backing * np.log(np.maximum(guesses, 1))).sum(axis=0) / np.maximum(total, 1e-9))
        guess = np.clip(mean, self._info.fmin, self._info.fmax) * (total > 0)
        is_voiced = np.where(voiced, weight, confidence - 1).sum(axis=0) > 0
        return {"pitch": Track(tracks[0].time, guess * is_voiced, np.minimum(total / len(tracks), 1), guess)}
