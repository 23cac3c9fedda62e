"""Writes a corpus as NAME.flac with NAME.f0.txt, the layout of PITCHGRAPH_CORPORA."""

import argparse
import sys
from pathlib import Path

import numpy as np
import soundfile

from pitchgraph.atomic import replacing
from pitchgraph.errors import PitchgraphError
from pitchgraph.evaluation.corpora import find_clips


def convert(corpus, folder, prefix, mixtures):
    clips = find_clips(corpus, mixtures=mixtures)
    names = [prefix + clip.name.rpartition("/")[2].removesuffix("nw0000") for clip in clips]  # as Keele's names end
    if len(set(names)) < len(names):
        raise PitchgraphError(
            f"{corpus}: some clips share a name; convert its folders one by one, each with a --prefix"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, clip in zip(names, clips, strict=True):
        (samples, rate), (time, f0) = clip.read_audio(mixture=mixtures), clip.read_reference()
        with replacing(folder / f"{name}.flac") as file:
            soundfile.write(file, samples.clip(-1, 1), rate, "PCM_24", format="FLAC")
        with replacing(folder / f"{name}.f0.txt") as file:
            np.savetxt(file, np.column_stack((time, f0))[time < len(samples) / rate], ["%.6f", "%.3f"], "\t")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prefix", default="", help="put before each name")
    parser.add_argument("--mixtures", action="store_true", help="keep the accompaniment of MIR-1K and MedleyDB")
    try:
        convert(**vars(parser.parse_args()))
    except (PitchgraphError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
