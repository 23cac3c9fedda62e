"""Reads and writes the manual's tables. A generated table follows a line `<!-- table: NAME -->` in any page."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Each column of the README's tables repeats a column of one of the manual's.
HEADLINES = {
    "headline-frames": (
        ["`default`", "`stage`", "`yin`", "SwiftF0", "Praat"],
        {
            "speech, f1": ("speech-f1", "clean"),
            "speech in babble, f1": ("speech-f1", "babble 0 dB"),
            "singing, f1": ("music-f1", "singing"),
            "plucked strings, f1": ("music-f1", "plucked"),
            "error on vowels, cents": ("exactness", "vowels"),
            "times real time": ("speed", "times real time"),
        },
    ),
    "headline-notes": (
        ["`transcribe`", "SwiftF0"],
        {column: ("notes-f1", column) for column in ("sung", "voice", "chorales", "orchestra", "acoustic", "electric")},
    ),
    "headline-coding": (
        ["harmonic at 1,300", "harmonic at 2,400", "Codec 2 at 2,400", "MDCT at 6,000", "Opus at 6,000"],
        {"speech, PESQ": ("coding-speech", "PESQ"), "singing, PESQ": ("coding-singing", "PESQ")},
    ),
}


def _place(name):
    pattern = re.compile(rf"(?<=<!-- table: {re.escape(name)} -->\n)(\|.*\n)*")
    for page in ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")):
        if found := pattern.search(page.read_text(encoding="utf-8")):
            return page, found
    raise SystemExit(f"no page has the line <!-- table: {name} -->; add it where the table belongs")


def read_table(name):
    """A mapping from the first cell of each row to its other cells, by their headings."""
    lines = [[cell.strip() for cell in line[1:-1].split("|")] for line in _place(name)[1][0].splitlines()]
    return {row[0]: dict(zip(lines[0][1:], row[1:], strict=True)) for row in lines[2:]}


def formatted(corner, columns, rows):
    lines = [[corner, *columns], ["---"] * (len(columns) + 1)]
    lines += [[label, *(cells.get(column, "") for column in columns)] for label, cells in rows.items()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _replace(name, table):
    page, found = _place(name)
    page.write_text(found.string[: found.start()] + table + found.string[found.end() :], encoding="utf-8")


def update_table(name, corner, columns, rows, order=()):
    """Write `rows`, which are as `read_table` gives them. Rows and cells that were not measured again are kept."""
    merged = read_table(name)
    for label, cells in rows.items():
        merged[label] = merged.get(label, {}) | cells
    _replace(name, formatted(corner, columns, {label: merged[label] for label in (*order, *merged) if label in merged}))


def headline(name):
    labels, sources = HEADLINES[name]
    rows = {
        label: {
            heading: read_table(table).get(label, {}).get(column, "") for heading, (table, column) in sources.items()
        }
        for label in labels
    }
    return formatted("", list(sources), rows)


def update_headlines():
    for name in HEADLINES:
        _replace(name, headline(name))
