from pitchgraph.engine.node import MAIN, Composite, Expansion
from pitchgraph.nodes.notes._time_settings import TimeParameters
from pitchgraph.nodes.outputs.musicxml_writer import MusicXmlWriter, ScoreParameters


class MusicXmlParameters(TimeParameters, ScoreParameters):
    pass


class MusicXmlOut(Composite[MusicXmlParameters]):
    """A score in MusicXML 4.0. Without a grid it chooses one for each beat.

    It expands into `musical_time` and `musicxml_writer`.
    """

    inputs = MusicXmlWriter.inputs
    extensions = MusicXmlWriter.extensions

    @classmethod
    def expand(cls, params: MusicXmlParameters, connected: frozenset[str]) -> Expansion:
        time, score = (
            {key: getattr(params, key) for key in own.model_fields} for own in (TimeParameters, ScoreParameters)
        )
        writer = {"type": "musicxml_writer", "notes": "time", **score}
        return Expansion({"time": {"type": "musical_time", "notes": "notes", **time}, MAIN: writer}, {})
