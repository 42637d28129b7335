"""Split a Gmsh script into the tokens of Gmsh's lexer, and write tokens so that it can read them in no other way."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from meshes.errors import GeometryError

MAX_TOKEN_BYTES = 1025  # with its quotes: Gmsh ends a longer string early, and runs the rest of it
# A loop or a macro jumps to where Gmsh's last read ended. That is a line's end, unless the line is over 8 kB.
MAX_LINE_BYTES = 4000
# Skipping a branch, Gmsh searches raw text, and may swallow up to five characters after a letter. None may be a quote.
_BEFORE_STRING = " " * 6
_TOKEN = re.compile(
    r"""(?P<blank>[ \t\n\f]+|//[^\n]*|/\*.*?\*/)
    |(?P<string>"[^"]*"|'[^']*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<word>[A-Za-z_]\w*)
    |(?P<unclosed>["']|/\*)
    |(?P<sign>\.\.\.|::|\|\||&&|\+\+|--|<<|>>|[-+*/=!<>]=|[-+*/%^=!<>?:;,.~#&|(){}\[\]])
    |(?P<stray>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_OPENS = {"(": "(", "[": "(", "{": "{"}  # Gmsh takes ( and [ for each other in many places
_CLOSES = {")": "(", "]": "(", "}": "{"}


class Token(NamedTuple):
    kind: str  # string, number, word or sign
    text: str
    line: int
    file: str  # empty for the script that the case names

    @property
    def place(self) -> str:
        return f"line {self.line}" + (f" of {self.file}" if self.file else "")

    def becomes(self, kind: str, text: str) -> "Token":
        return self._replace(kind=kind, text=text)


def tokenize(text: str, file: str = "") -> list[Token]:
    """Split a script into tokens. Its lines must end in a bare line feed."""
    tokens, line = [], 1
    for match in _TOKEN.finditer(text):
        kind, lexeme = match.lastgroup or "", match[0]
        if kind != "blank":
            # No line may start within a string, as a loop would run it from there.
            token = Token(kind, lexeme.replace("\n", " "), line, file)
            if kind == "unclosed":
                raise GeometryError(f"the {lexeme} on {token.place} is never closed")
            if kind == "stray":
                raise GeometryError(f"{lexeme!r} on {token.place} is no part of Gmsh's language; remove it")
            if len(lexeme.encode()) > MAX_TOKEN_BYTES:
                raise GeometryError(f"the {kind} on {token.place} is longer than Gmsh can read; shorten it")
            tokens.append(token)
        line += lexeme.count("\n")
    return tokens


def brackets(tokens: list[Token]) -> dict[int, int]:
    """Return the position of each closing bracket, by that of its opening one."""
    closing, waiting = {}, []
    for at, token in enumerate(tokens):
        if token.text in _OPENS:
            waiting.append(at)
        elif token.text in _CLOSES:
            if not waiting or _OPENS[tokens[waiting[-1]].text] != _CLOSES[token.text]:
                raise GeometryError(f'the "{token.text}" on {token.place} closes no bracket of its kind')
            closing[waiting.pop()] = at
    if waiting:
        raise GeometryError(f'the "{tokens[waiting[-1]].text}" on {tokens[waiting[-1]].place} is never closed')
    return closing


def written(tokens: Iterable[Token]) -> tuple[str, list[str]]:
    """Return the text for Gmsh, and where each of its lines came from."""
    parts: list[str] = []
    places: list[str] = []
    source, length = None, 0
    for token in tokens:
        if (token.file, token.line) != source or length > MAX_LINE_BYTES:
            parts.append("\n" if places else "")
            places.append(token.place)
            source, length = (token.file, token.line), 0
        parts.append(f"{_BEFORE_STRING if token.kind == 'string' else ''}{token.text} ")
        length += len(parts[-1].encode())
    # Gmsh takes the file for ended while it looks past a last EndIf, EndFor or Return.
    return "".join(parts) + "\n\n", places
