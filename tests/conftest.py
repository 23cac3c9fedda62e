import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpora():
    folder = os.environ.get("PITCHGRAPH_CORPORA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set PITCHGRAPH_CORPORA to a folder of recordings with reference F0 (see docs/evaluation.md)")
    return Path(folder).resolve()
