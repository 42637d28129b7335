"""Cut a Nastran deck into cards, from small, large and free fields."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from meshes.errors import GeometryError
from meshes.files.decks import included, text_of

Card = list[str]  # the fields after the name, eight for each line or pair of large lines
_SMALL = [slice(start, start + 8) for start in range(8, 72, 8)]
_LARGE = [slice(start, start + 16) for start in range(8, 72, 16)]
_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE[ \t,]*('[^']*'|"[^"]*"|\S+).*""")
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d+))?")


def real(field: str) -> float:
    """Parse a real number. Blank is zero, and an exponent needs no letter: 1.5-3 is 0.0015."""
    try:
        return float(field or 0)
    except ValueError:
        if not (parts := _REAL.fullmatch(field.replace(" ", ""))):
            raise
        return float(f"{parts[1]}E{parts[2] or parts[3] or 0}")


def read(path: Path, files: list[Path], warnings: list[str]) -> dict[str, list[Card]]:
    """Return a deck's cards by name, and add the files that it includes to `files`."""
    text = _expanded(path, path.parent, files).upper()
    if other := re.search(r"(?m)^[ \t]*BEGIN[ \t]+(?!BULK[ \t]*(?:\$|$))[^\n$]*", text):
        raise GeometryError(f'its section "{other[0].strip()[:40]}" is not read; export the mesh as one bulk section')
    bulk, *after = re.split(r"(?m)^[ \t]*ENDDATA", re.split(r"(?m)^[ \t]*BEGIN[ \t]+BULK.*", text, maxsplit=1)[-1])
    if not after:
        raise GeometryError("it has no ENDDATA, so it may be cut short")
    if late := re.search(r"(?m)^(GRID|C[A-Z]{3,}\d*)[* ,\t]", "".join(after)):
        warnings.append(f"{late[1]} and any other cards after its first ENDDATA are left out")
    cards = defaultdict(list)
    for name, card in _joined(bulk):
        cards[name].append(card)
    return dict(cards)


def _expanded(path: Path, top: Path, files: list[Path]) -> str:
    def contents(match: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", match[1])  # a long name runs over several lines
        return _expanded(included(name, (path.parent, top), files), top, files)

    return _INCLUDE.sub(contents, text_of(path))


def _joined(bulk: str) -> Iterator[tuple[str, Card]]:
    """Yield each card at its first line. Its continuation lines then extend it in place."""
    card: Card = []
    awaited: dict[str, Card] = {}  # by the label at the end of their last line
    last = ""
    for line in bulk.split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        head, fields, label = _free(line) if "," in line[:72] else _fixed(line.expandtabs(8))
        if head.startswith("="):
            raise GeometryError('it repeats cards with "=", which is not followed; export it with every card written')
        if not head or head[0] in "+*":
            if (continued := head.lstrip("+* ")) and continued in awaited:
                card = awaited.pop(continued)
            elif continued and last:
                raise GeometryError(
                    f'the continuation "{head}" follows no card that ends with it; put it after its own'
                )
            card += [""] * (-len(card) % (4 if head.startswith("*") else 8)) + fields
        else:
            card = fields
            yield head.rstrip("* "), card
        if last := label.lstrip("+* "):
            awaited[last] = card


def _fixed(line: str) -> tuple[str, Card, str]:
    head = line[:8].strip()
    return head, [line[columns].strip() for columns in (_LARGE if "*" in head else _SMALL)], line[72:80].strip()


def _free(line: str) -> tuple[str, Card, str]:
    head, *fields = (field.strip() for field in line.split(","))
    width = 4 if "*" in head else 8
    # A line may end early, or run on past its last field with more numbers.
    in_place = len(fields) == width + 1 and not re.match(r"[-\d.]|\+\d*\.", fields[-1])
    label = fields.pop() if in_place or re.fullmatch(r"[+*]([A-Z].*)?", fields[-1]) else ""
    return head, fields + [""] * (-len(fields) % width if fields else width), label
