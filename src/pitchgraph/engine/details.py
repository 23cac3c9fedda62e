"""Lets nodes from outside pitchgraph read and set a stream's description through the keys of `details`."""

from collections.abc import Collection
from dataclasses import fields, replace

from pitchgraph.streams import Chunk, StreamInfo


def with_details(info: StreamInfo) -> StreamInfo:
    return replace(info, details={**info.details, **vars(info.description)}) if info.description else info


def from_details(info: StreamInfo, kind: type[Chunk], inputs: Collection[StreamInfo]) -> StreamInfo:
    """The keys decide, unless the node has made a description of its own. Other keys are the user's, and stay."""
    if kind.described_by is None or (info.description and all(info.description is not i.description for i in inputs)):
        return info
    details = dict(info.details)
    given = {field.name: details.pop(field.name) for field in fields(kind.described_by) if field.name in details}
    try:
        return replace(info, details=details, description=kind.described_by(**given) if given else None)
    except TypeError:  # A field is missing, which only a reader that needs the description will mind.
        return replace(info, description=None)
