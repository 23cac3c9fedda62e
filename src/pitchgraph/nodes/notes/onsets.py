from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.errors import GraphError
from pitchgraph.nodes.estimators._learned import model_setting
from pitchgraph.nodes.notes._detecting import OnsetDetector
from pitchgraph.nodes.toolkit.settings import hop_setting
from pitchgraph.streams import Audio, Track, exact
from pitchgraph.streams.notes import Onsets

_USUAL_HOP_SECONDS = 0.01


class OnsetParameters(Parameters):
    hop: float | None = hop_setting(None, "The time between frames. If unset, it is the track's, or else 10 ms.")
    causal: bool = setting(False, "Wait for 6 ms of audio instead of 106 ms. Peaks then come about 20 ms after onsets.")
    model: InputPath = model_setting()


class OnsetsNode(Node[OnsetParameters]):
    """How strongly the sound suggests that a note begins, from 0 to 1. Peaks above about 0.3 are onsets.

    A small trained network reads the spectrum and its rises. With a track, it also reads the pitch, the harmonics and
    the periodicity, which show sung syllables and repeated bowed or blown notes. Unless it is causal, its answer is
    combined with a fixed sum of those cues.

    With a track, the network also tells a `notes` node which note is sounding, how sure that is, and whether it hears
    a chord. So give both nodes the same track.
    """

    inputs = {
        "audio": Port(Audio, "The sound in which to find onsets."),
        "pitch": Port(Track, "The sound's track, which makes soft onsets clearer.", optional=True),
        "guide": Port(
            Track, "A slower track that tells two notes apart. Only a causal model reads it, 25 ms late.", optional=True
        ),
    }
    outputs = {"onsets": Port(Onsets, "The onset strength of each frame.")}

    def prepare(self, inputs: Inputs) -> Infos:
        pitch = inputs.get("pitch")
        if "guide" in inputs and pitch is None:
            raise GraphError("it has a guide but no track; connect a track to pitch too")
        hop = pitch.info.step if pitch else exact(self.params.hop or _USUAL_HOP_SECONDS)
        if self.params.hop is not None and exact(self.params.hop) != hop:
            raise GraphError(f"hop ({self.params.hop:g} s) is not that of its track ({float(hop):g} s); leave it unset")
        self._detector = OnsetDetector(inputs, hop, causal=self.params.causal, model=self.params.model)
        self.lookahead = self._detector.lookahead
        return {"onsets": self._detector.info}

    def process(self) -> Outputs:
        return {"onsets": self._detector.take()}
