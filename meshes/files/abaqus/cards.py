"""Cut an Abaqus input file into cards."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from meshes.errors import GeometryError
from meshes.files.decks import included, text_of

# Abaqus takes any start of a word that is not the start of another.
_KEYWORDS = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM", "INSTANCE", "INCLUDE")
_KEYWORDS_THAT_GENERATE = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_OPTIONS = ("GENERATE", "SYSTEM", "INPUT", "INSTANCE", "INTERNAL", "ELSET", "NSET", "TYPE", "NAME", "UNSORTED")
_FIELD = re.compile(r'(?:"[^"\n]*"|[^,\n])+')


@dataclass
class Card:
    keyword: str  # in capitals, without spaces
    options: dict[str, str]
    data: str

    def lines(self) -> list[list[str]]:
        """Return the words of each line that has any."""
        return [fields for line in self.data.split("\n") if (fields := words(line))]

    def numbers(self) -> list[list[float]]:
        """Return the numbers of each line, where a blank is zero."""
        lines = (line.rstrip(", \t") for line in self.data.upper().replace("D", "E").split("\n"))
        return [[float(word.strip() or 0) for word in line.split(",")] for line in lines if line]

    def allow(self, *options: str) -> None:
        for option in (option for option in self.options if option not in options):
            raise self.refusal(f", {option}")

    def refusal(self, detail: str = "") -> GeometryError:
        return GeometryError(
            f"its *{self.keyword}{detail} is not followed; import it into Abaqus/CAE and write the input file from "
            "there, which lists every node and element"
        )


def words(text: str) -> list[str]:
    return [word.strip().replace('"', "") for word in _FIELD.findall(text) if word.strip()]


def read(path: Path, files: list[Path]) -> Iterator[Card]:
    """Yield the cards of a file, and add the files that it includes to `files`."""
    for text in re.split(r"(?m)^[ \t]*\*", _expanded(path, path.parent, files))[1:]:
        card = _card(text)
        if card.keyword in ("NODE", "ELEMENT", "NSET", "ELSET") and "INPUT" in card.options:
            other = included(card.options.pop("INPUT"), [path.parent], files)
            card.data = f"{_expanded(other, path.parent, files)}\n{card.data}"
        yield card


def _expanded(path: Path, top: Path, files: list[Path]) -> str:
    def contents(match: re.Match[str]) -> str:
        return _expanded(included(_card(match[1]).options.get("INPUT", ""), (path.parent, top), files), top, files)

    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", text_of(path))
    # A keyword's line that ends in a comma goes on, unless data follow.
    goes_on = r"(?im)^([ \t]*\*.*,)[ \t]*\n(?=[ \t]*(?:[A-Z][\w ]*=|(?:GENERATE|INTERNAL|UNSORTED)\b))"
    count = 1
    while count:
        text, count = re.subn(goes_on, r"\1", text)
    return re.sub(r"(?im)^[ \t]*\*[ \t]*(INCL(?:U|UD|UDE)?[ \t]*,.*)", contents, text)


def _card(text: str) -> Card:
    head, _, data = text.partition("\n")
    keyword, *options = words(head) or [""]
    pairs = (option.partition("=") for option in options)
    given = {_spelt_out(key, _OPTIONS): value.strip() for key, _, value in pairs}
    return Card(_spelt_out(keyword, _KEYWORDS + _KEYWORDS_THAT_GENERATE), given, data.strip())


def _spelt_out(written: str, known: tuple[str, ...]) -> str:
    word = "".join(written.upper().split())
    whole = [name for name in known if name.startswith(word)]
    return whole[0] if len(whole) == 1 else word
