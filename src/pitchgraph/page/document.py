"""Writes the page: shares its size among curves, pictures and sounds, and puts them in one file with its scripts."""

import base64
import inspect
import json
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import IO, Any

import numpy as np

from pitchgraph.atomic import PendingFile
from pitchgraph.engine.diagram import delay_text, diagram, setting_text
from pitchgraph.engine.watcher import Outline
from pitchgraph.page.clocks import Clock, clocks
from pitchgraph.page.curves import curves
from pitchgraph.page.recording import Recording, main_audio
from pitchgraph.page.sounds import sounds
from pitchgraph.page.spectrograms import spectrogram
from pitchgraph.streams import Audio, Candidates, Track

_SECONDS = (120, 1200)
_PAGE_BYTES = (9_600_000, 29_000_000)  # the size allowed at those two lengths of input, and in proportion between
_CURVE_SHARE = (0.45, 0.15)  # of the space for data, at those lengths; an hour of sound needs most of it
_PICTURE_SHARE = (0.2, 0.07)
_MOST_CLOCK_POINTS = 20_000
_BASE64_GROWTH = 4 / 3
_BYTES_PER_NUMBER = 4
_COPIED_BYTES = 3 * 2**16  # a multiple of 3, so that the pieces join into one Base64 text
_LOWEST_TOP_HZ = 4000  # the spectrogram reaches at least this high, to show the formants
_COARSE_STEP_SECONDS = 0.025  # a spectrogram with columns further apart than half its window skips some sound


def write_page(outline: Outline, recordings: Sequence[Recording], target: PendingFile) -> None:
    recordings = [recording for recording in recordings if recording.count]
    duration = max((recording.duration for recording in recordings if not recording.info.clock), default=0.0)
    recordings = recordings if duration else []
    page = _Page(target, int(np.interp(duration, _SECONDS, _PAGE_BYTES)))
    page.write(_markup(outline, duration))
    page.write(f"<script>{files('plotly').joinpath('package_data/plotly.min.js').read_text('utf-8')}</script>\n")
    page.add_data("nodes", _nodes(outline))
    warps = clocks(recordings, _MOST_CLOCK_POINTS)
    page.add_data("clocks", [{"name": name, **clock._asdict()} for name, clock in warps.items()])

    curve_bytes, picture_bytes = (page.room * np.interp(duration, _SECONDS, s) for s in (_CURVE_SHARE, _PICTURE_SHARE))
    drawn = curves(recordings, int(curve_bytes / _BYTES_PER_NUMBER))
    page.add_data("curves", drawn)
    pictures = list(_spectrograms(recordings, warps, duration, int(picture_bytes)))
    page.add_data("spectrograms", pictures)
    heard = []
    with target.scratch() as scratch:
        for index, sound in enumerate(sounds(recordings, page.room, scratch)):
            page.add_file(f"sound-{index}", scratch)
            if sound["cut_at"] is not None and (clock := warps.get(sound["clock"])):
                sound["cut_at"] = float(np.interp(sound["cut_at"], clock.warped, clock.time))
            heard.append(sound)
    page.add_data("sounds", heard)
    start = min((recording.origin for recording in recordings if not recording.info.clock), default=0.0)
    notices = list(_notices(duration, drawn, pictures, heard))
    page.add_data("run", {"start": start, "end": start + duration, "duration": duration, "notices": notices})
    page.write(f"<script>{_asset('page.js')}</script>\n</body>\n</html>\n")


class _Page:
    """The file, with a count of the space that is left in it."""

    def __init__(self, target: PendingFile, most_bytes: int) -> None:
        self._target, self._left = target, most_bytes

    @property
    def room(self) -> int:
        """How many bytes of binary data would still fit."""
        return max(int(self._left / _BASE64_GROWTH), 0)

    def write(self, text: str) -> None:
        self._target.write(content := text.encode())
        self._left -= len(content)

    def add_data(self, name: str, value: Any) -> None:
        """With every < escaped, no name in the data can end the script element."""
        self.write(f'<script type="application/json" id="data-{name}">')
        for piece in json.JSONEncoder(default=_packed, allow_nan=False).iterencode(value):
            self.write(piece.replace("<", "\\u003c"))
        self.write("</script>\n")

    def add_file(self, name: str, file: IO[bytes]) -> None:
        self.write(f'<script type="text/plain" id="{name}">')
        file.seek(0)
        while piece := file.read(_COPIED_BYTES):
            self.write(base64.b64encode(piece).decode())
        self.write("</script>\n")


def _packed(array: Any) -> dict[str, str]:
    return {"float32": base64.b64encode(np.asarray(array, "<f4").tobytes()).decode()}


def _asset(name: str) -> str:
    return files("pitchgraph.page").joinpath(name).read_text("utf-8")


def _markup(outline: Outline, duration: float) -> str:
    plan = outline.plan
    sources = (path for step in plan.steps.values() if not step.wires for path in step.reads)
    source = outline.source if plan.takes_audio else next(sources, plan.name)
    facts = [f"graph {plan.name}", _length_text(duration)]
    if plan.result is not None:
        facts.append(f"latency {delay_text(outline.latency[plan.result.node])}")
    return Template(_asset("page.html")).substitute(
        title=escape(setting_text(PurePath(source).name)),
        facts=escape(setting_text(" · ".join(facts))),
        style=_asset("page.css"),
        diagram=diagram(outline),
    )


def _length_text(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def _nodes(outline: Outline) -> list[dict[str, Any]]:
    nodes = []
    for name, latency in outline.latency.items():
        step = outline.plan.steps[name]
        settings = []
        for key, value in step.params:
            field = step.type.parameters.model_fields[key]
            extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) and value is not None else {}
            text = f"{setting_text(value)} {extra.get('unit', '')}".rstrip()
            settings.append({"name": key, "value": text, "help": field.description or ""})
        nodes.append(
            {
                "name": name,
                "type": step.type_name,
                "summary": inspect.cleandoc(step.type.__doc__ or "").partition("\n\n")[0].replace("`", ""),
                "lookahead": delay_text(outline.lookahead[name]),
                "latency": delay_text(latency),
                "kinds": [port.kind.kind for port in step.type.outputs.values()],
                "settings": settings,
            }
        )
    return nodes


def _spectrograms(
    recordings: Sequence[Recording], warps: dict[str, Clock], duration: float, most_bytes: int
) -> Iterator[dict[str, Any]]:
    """The main audio comes first, with twice the share of any other."""
    main = main_audio(recordings)
    audio = sorted((r for r in recordings if r.kind is Audio), key=lambda recording: recording is not main)
    ranges = [r.info for r in recordings if r.kind in (Track, Candidates) and r.info.fmin > 0]
    low = 0.8 * min((info.fmin for info in ranges), default=50)
    high = max([_LOWEST_TOP_HZ, *(2 * info.fmax for info in ranges)])
    for recording in audio:
        share = most_bytes * (2 if recording is main else 1) // (len(audio) + 1)
        yield spectrogram(recording, warps.get(recording.info.clock), duration, (low, high), share)


def _notices(
    duration: float, drawn: list[dict[str, Any]], pictures: list[dict[str, Any]], heard: list[dict[str, Any]]
) -> Iterator[str]:
    """Sentences that say what the page leaves out."""
    if not duration:
        yield "There is nothing to draw: the input is empty, or no stream in this graph has a lane."
    losses = []
    thinned = [curve for curve in drawn if curve["stride"] > 1]
    if spans := [curve["stride"] * curve["hop"] for curve in thinned if curve["style"] != "candidates"]:
        losses.append(f"Curves keep their lowest and highest frame in every {max(spans):.2g} s or less.")
    if strides := [curve["stride"] for curve in thinned if curve["style"] == "candidates"]:
        losses.append(f"Candidates are drawn for as few as one frame in {max(strides):,}.")
    if count := sum(curve.get("left_out", 0) for curve in drawn):
        losses.append(f"The {count:,} shortest notes are left out.")
    if pictures and pictures[0]["step"] > _COARSE_STEP_SECONDS:
        losses.append(f"The spectrogram has a column every {1000 * pictures[0]['step']:.0f} ms.")
    for sound in heard:
        if sound["cut_at"] is not None:
            losses.append(f"The sound of {sound['name']} stops after {_length_text(sound['cut_at'])}.")
    if losses:
        yield "This page is thinned to keep it small; run an excerpt to see every frame."
        yield from losses
