"""The page of a run as a Python object, which a notebook shows."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from html import escape
from pathlib import Path

from pitchgraph.atomic import replacing
from pitchgraph.engine import registry
from pitchgraph.engine.plan import Plan, Step
from pitchgraph.files.yaml import Place

_FRAME_HEIGHT_PX = 800  # fits the controls and three lanes
_NODE_NAME = "(page)"  # no graph can use this name


class Page:
    """The page that `-o run.html` writes. `Graph.inspect` makes one, and a notebook shows it as a cell's result.

    Examples
    --------
    >>> page = pitchgraph.load("yin").inspect("voice.wav")
    >>> page.save("run.html")
    """

    def __init__(self, html: str) -> None:
        self._html = html

    def __repr__(self) -> str:
        return f"<Page of {len(self._html) / 1e6:.1f} MB; a notebook shows it, and save(path) writes it>"

    def _repr_html_(self) -> str:
        # The frame keeps the page's scripts and styles apart from the notebook's, and from those of other pages.
        content = escape(self._html, quote=False).replace('"', "&quot;")
        style = f"width: 100%; height: {_FRAME_HEIGHT_PX}px; border: 1px solid #d9dee5; resize: vertical"
        return f'<iframe title="pitchgraph" sandbox="allow-scripts" style="{style}" srcdoc="{content}"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file that any browser opens.

        Parameters
        ----------
        path : str or path
            The file to write, usually ending in `.html`.

        Examples
        --------
        >>> pitchgraph.load("yin").inspect("voice.wav").save("run.html")
        """
        with replacing(Path(path)) as file:
            file.write(self._html.encode())


def inspected(plan: Plan, run: Callable[[Plan], object]) -> Page:
    """Has `run` run the plan with a page in place of its own outputs, so that looking writes and sends nothing."""
    node_type = registry.node_type("html_out")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.html")
        params = node_type.parameters.model_validate({"path": path})
        step = Step(_NODE_NAME, "html_out", node_type, params, {}, Place("inspect"))
        run(replace(plan, steps={**plan.without_outputs().steps, _NODE_NAME: step}))
        return Page(path.read_text(encoding="utf-8"))
