"""What the tests of the coders share."""

import re
from pathlib import Path

import numpy as np


def snr(reference, sound):
    assert np.shape(reference) == np.shape(sound)
    return 10 * np.log10(np.sum(np.square(reference)) / np.sum(np.square(sound - reference)))


def manual_example(marker):
    """The one Python block of the manual's page on coding that holds this text."""
    manual = (Path(__file__).parents[1] / "docs" / "coding.md").read_text(encoding="utf-8")
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", manual, re.DOTALL) if marker in block)
    return code
