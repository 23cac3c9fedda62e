import numpy as np
import pytest
from support import run_nodes


@pytest.mark.parametrize(
    ("rows", "f0", "guess"),
    [
        ([(200, 0.9), (400, 0.6)], 200, 200),
        ([(200, 0.9), (400, 0.6), (400, 0.6)], 400, 400),
        ([(200, 0.75), (204, 0.25)], 200 * 1.02**0.25, 200 * 1.02**0.25),
        ([(200, 0.6), (0, 0.1)], 0, 200),
        ([(200, 0.95), (0, 0.5)], 200, 200),
        ([(0, 0), (0, 0)], 0, 0),
    ],
)
def test_confidence_decides(tmp_path, rows, f0, guess):
    nodes, wires = {"audio": None}, {}
    for port, hop, (frequency, confidence) in zip(
        ("first", "second", "third"), (0.01, 0.004, 0.03), rows, strict=False
    ):
        (tmp_path / port).write_text(f"0,{frequency},{confidence}\n0.1,{frequency},{confidence}\n")
        nodes[port], wires[port] = {"type": "track_in", "path": port, "hop": hop}, port
    track = run_nodes(tmp_path, {**nodes, "fused": {"type": "fuse", **wires}})
    np.testing.assert_allclose([track.f0, track.guess], [[f0] * 11, [guess] * 11], rtol=1e-6)
