from typing import Any

import numpy as np

from pitchgraph.dsp.overview import Overview
from pitchgraph.dsp.scales import frequency, semitones
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.errors import require
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.nodes.outputs._piano_roll import PianoRoll
from pitchgraph.nodes.toolkit.framing import Framer
from pitchgraph.nodes.toolkit.settings import working_rate
from pitchgraph.streams import Audio, Floats, Track, exact
from pitchgraph.streams.notes import Notes, NotesDescription

_COLUMNS = 1500
_SPECTRUM_HOP, _SPECTRUM_WINDOW = 0.01, 0.048
_RANGE_DB = 60
_BLACK_ABOVE_FLOOR_DB = 75  # The spectrogram stays grey, so that the track stands out.
_ROLL_BLACK_ABOVE_FLOOR_DB = 130
_ROLL_ROWS = 400


class PlotParameters(FileParameters):
    title: str = setting(
        "", "Text above the plot. A batch puts the input's name here unless it is set.", max_length=200
    )


class PlotOut(FileOutput[PlotParameters]):
    """A PNG or SVG picture of F0 over the spectrogram, with a piano roll for notes. Needs the `plot` extra."""

    inputs = {
        "pitch": Port(Track, "The track to draw.", optional=True),
        "notes": Port(Notes, "Notes to draw, with the track that they were cut from.", optional=True),
        "audio": Port(Audio, "The sound whose spectrogram lies behind them.", optional=True),
    }
    one_of = ("pitch", "notes")
    extensions = (".png", ".svg")
    joins_clocks = True

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["notes" if "notes" in inputs else "pitch"]
        self._roll = PianoRoll(self._frames.info) if "notes" in inputs else None
        self._origin = float(self._frames.info.origin)
        self._extremes = Overview(2, 4 * _COLUMNS)
        self._framer = None
        if "audio" in inputs:
            self._other_clock = inputs["audio"].info.clock != self._frames.info.clock
            rate = working_rate(max(4 * self._frames.info.fmax, 4000))
            self._half = round(_SPECTRUM_WINDOW * rate / 2)
            self._framer = Framer(inputs["audio"], exact(_SPECTRUM_HOP), self._half, self._half, rate=rate, zeros=16)
            self._spectra = Overview(2 * self._half + 1, _COLUMNS)
        return {}

    def begin(self) -> None:
        self._matplotlib = require("matplotlib", "plot")

    def write(self) -> None:
        frames = self.take_notes(self._frames) if self._roll else self._frames.take()
        self._extremes.add(np.where(frames.f0[:, None] > 0, np.column_stack((frames.f0, -frames.f0)), -np.inf))
        if self._roll:
            self._roll.add(frames)
        while self._framer and (audio := self._framer.take(self._framer.done + 256)):
            windows = audio.samples[audio.centres[:, None] + np.arange(-self._half, self._half + 1)]
            taper = np.hanning(2 * self._half + 1)
            windows = (windows - np.average(windows, axis=1, weights=taper, keepdims=True)) * taper
            self._spectra.add(20 * np.log10(np.abs(np.fft.rfft(windows, 4 * self._half)) + 1e-12))

    def finish(self) -> None:
        figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4), dpi=130, layout="constrained")
        axes = figure.add_subplot(xlabel="time (s)")
        axes.set_title(self.params.title, parse_math=False)
        if self._roll:
            self._draw_notes(axes, self._roll)
        else:
            self._draw_track(axes)
        axes.set_xlim(self._origin, self._origin + max(self._frames.end - 1, 1) * self._frames.info.hop)
        is_svg = self.params.path.suffix.lower() == ".svg"
        with self._matplotlib.rc_context({"svg.hashsalt": "pitchgraph"}):  # With no date either, runs repeat exactly.
            figure.savefig(
                self.target.file, format="svg" if is_svg else "png", metadata={"Date": None} if is_svg else {}
            )

    def _draw_track(self, axes: Any) -> None:
        time, f0 = self._contour()
        axes.plot(time, f0, color="#e4402e", linewidth=1.4)
        # The top leaves room for the second harmonic.
        top = 2.3 * float(np.nanmax(f0)) if np.isfinite(f0).any() else self._frames.info.fmax
        if nyquist := self._spectrogram_top():
            half_bin, top = nyquist / (4 * self._half), min(top, 0.84 * nyquist)
            self._draw_spectra(axes, self._spectra.rows, (-half_bin, nyquist + half_bin), _BLACK_ABOVE_FLOOR_DB)
        axes.set(ylabel="frequency (Hz)", ylim=(0, top))

    def _draw_notes(self, axes: Any, roll: PianoRoll) -> None:
        """The track and the spectrogram are tuned and transposed as the notes were."""
        shift = NotesDescription.of(self._frames.info).shift
        limits = roll.draw(axes)
        time, f0 = self._contour()
        axes.plot(time, semitones(f0) + shift, color="#e4402e", linewidth=0.9)
        if nyquist := self._spectrogram_top():
            wanted = frequency(np.linspace(*limits, _ROLL_ROWS) - shift)
            bins = np.linspace(0, nyquist, 2 * self._half + 1)
            rows = np.array([np.interp(wanted, bins, spectrum) for spectrum in self._spectra.rows])
            self._draw_spectra(axes, rows, limits, _ROLL_BLACK_ABOVE_FLOOR_DB)
        axes.set_ylim(*limits)

    def _contour(self) -> tuple[Floats, Floats]:
        """Times and F0 of a line that passes through the lowest and the highest value of each column of the picture."""
        highest, lowest = (np.where(np.isfinite(self._extremes.rows), self._extremes.rows, np.nan) * [1, -1]).T
        stride = self._extremes.stride
        time = self._origin + (np.arange(len(highest)) * stride + (stride - 1) / 2) * self._frames.info.hop
        return np.repeat(time, 2), np.column_stack((lowest, highest)).ravel()

    def _spectrogram_top(self) -> float | None:
        """In Hz, or None if there is no spectrogram to draw."""
        return self._framer.rate / 2 if self._framer and not self._other_clock and len(self._spectra.rows) else None

    def _draw_spectra(self, axes: Any, spectra: Floats, limits: tuple[float, float], black_db: float) -> None:
        start, floor = self._origin - _SPECTRUM_HOP / 2, spectra.max() - _RANGE_DB
        extent = (start, start + len(spectra) * self._spectra.stride * _SPECTRUM_HOP, *limits)
        axes.imshow(
            spectra.T, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=floor, vmax=floor + black_db
        )
