"""No main graph scores worse on recordings than scores.csv says. After a gain, record it with measure.py."""

import pytest

pytest.importorskip("constriction")
from scores.measure import measured, stored

SCORES = stored()
# The results repeat exactly on one processor. These leave room for a few frames, or a note, that another one rounds
# the other way.
MAY_FALL = {"f1": 0.3, "notes": 1.5, "ends": 1.5, "stoi": 0.5}
MAY_RISE_BY_SHARE = {"cents": 0.03, "distance": 0.03, "kbit/s": 0.02}


@pytest.mark.parametrize(("graph", "corpus"), SCORES)
def test_no_score_has_become_worse(corpora, graph, corpus):
    if not all((corpora / folder).is_dir() for folder in (corpus.partition("+")[0], "noise")):
        pytest.skip(f"PITCHGRAPH_CORPORA lacks the recordings for {corpus}")
    now = measured(corpora, graph, corpus)
    for measure, score in SCORES[graph, corpus].items():
        if measure in MAY_FALL:
            assert now[measure] >= score - MAY_FALL[measure], measure
        else:
            assert now[measure] <= score * (1 + MAY_RISE_BY_SHARE[measure]), measure
