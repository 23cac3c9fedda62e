from pitchgraph.engine.node import MAIN, Composite, Expansion, Infos, Inputs, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.files.playback import Speaker
from pitchgraph.nodes.filters.sonify import Sonify
from pitchgraph.streams import Audio

_TONE_RATE = 48000  # Most devices run at this rate, and the tone then needs no resampling.


class SoundOutParameters(Parameters):
    wait: bool = setting(
        True, "Hold the graph to the pace of the sound. Otherwise, sound that has waited for 0.1 s is dropped."
    )


class SoundOut(Composite[SoundOutParameters]):
    """Plays audio on the default sound output. It needs the `microphone` extra.

    Given a track or notes, it adds a `sonify` node before itself, and so plays them as a tone.
    """

    inputs = {**Sonify.inputs, "audio": Port(Audio, "The sound to play.", optional=True)}
    one_of = (*Sonify.one_of, "audio")
    _speaker: Speaker | None = None

    @classmethod
    def expand(cls, params: SoundOutParameters, connected: frozenset[str]) -> Expansion | None:
        if "audio" in connected:
            return None
        tone = {"type": "sonify", "rate": _TONE_RATE, **{port: port for port in connected}}
        return Expansion({"tone": tone, MAIN: {"type": "sound_out", "audio": "tone", **dict(params)}}, {})

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio = inputs["audio"]
        return {}

    def start(self) -> None:
        self._speaker = Speaker(self._audio.info.rate)

    def process(self) -> Outputs:
        assert self._speaker is not None
        self._speaker.put(self._audio.take().samples, wait=self.params.wait)
        if self._audio.closed:
            self._speaker.finish()
        return {}

    def close(self, keep: bool) -> None:
        if self._speaker is not None:
            self._speaker.close()
