"""Python files that add node types. Only the user names them, with `--plugin`; a graph file never can."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from pitchgraph.engine import registry
from pitchgraph.errors import GraphError, PitchgraphError, os_reason

_loaded: dict[Path, str] = {}


def loaded_plugins() -> dict[Path, str]:
    """The files that this process has run, each with its SHA-256."""
    return dict(_loaded)


def load_plugin(path: Path) -> None:
    """Run a file as a module, unless it has been run as it now is. It may import the modules that lie beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise GraphError(f"--plugin {path}: {os_reason(error)}; name a Python file that defines nodes") from error
    whole, digest = path.absolute(), hashlib.sha256(source).hexdigest()
    if _loaded.get(whole) == digest:
        return
    module = ModuleType(f"pitchgraph_plugin_{hashlib.sha256(bytes(whole)).hexdigest()[:8]}")
    module.__file__ = str(whole)
    sys.modules[module.__name__] = module
    if str(whole.parent) not in sys.path:
        sys.path.append(str(whole.parent))
    before = registry.registered()
    try:
        # An import would use cached bytecode, which misses an edit within the same second.
        exec(compile(source, whole, "exec"), vars(module))  # noqa: S102
    except Exception as error:
        raise GraphError(f"--plugin {path}{_complaint(error, whole)}") from error
    if registry.registered() == before:
        remedy = "use @pitchgraph.extend.estimator or pitchgraph.extend.register in it"
        raise GraphError(f"--plugin {path}: registers no node type; {remedy}")
    _loaded[whole] = digest


def _complaint(error: Exception, path: Path) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    cause = str(error) if isinstance(error, PitchgraphError) else f"{type(error).__name__}: {error}; correct the file"
    return f":{line}: {cause}" if line else f": {cause}"
