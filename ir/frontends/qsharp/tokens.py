"""Q# source as tokens with matched brackets, for edits that keep each line where it is."""

import re
from collections.abc import Iterator

Edit = tuple[slice, str]

_NO_CODE = re.compile(r'//.*|"(?:\\.|[^"\\])*"')
_TOKEN = re.compile(r"\w+|\S")


def code_of(text: str) -> str:
    """With blanks for its comments and strings."""
    return _NO_CODE.sub(lambda found: re.sub(r".", " ", found[0]), text)


class Tokens:
    """Of text that qdk has parsed. A token is named by its number, and the last is empty."""

    def __init__(self, text: str) -> None:
        found = [*_TOKEN.finditer(code_of(text))]
        self.words = [*(token[0] for token in found), ""]
        self.spans = [*(token.span() for token in found), (len(text), len(text))]
        self.partner: dict[int, int] = {}
        opened = []
        for k, word in enumerate(self.words):
            if word in ("(", "[", "{"):
                opened.append(k)
            elif word in (")", "]", "}") and opened:
                self.partner[k] = first = opened.pop()
                self.partner[first] = k

    def outermost(self, start: int, stop: int) -> Iterator[int]:
        """Of a bracket, only the token that opens it."""
        while start < stop:
            yield start
            start = max(self.partner.get(start, start), start) + 1

    def members(self, bracket: int) -> list[range]:
        """What its commas part."""
        end = self.partner[bracket]
        commas = [k for k in self.outermost(bracket + 1, end) if self.words[k] == ","]
        parts = (range(a + 1, b) for a, b in zip([bracket, *commas], [*commas, end], strict=True))
        return [part for part in parts if part]

    def before(self, token: int, text: str) -> Edit:
        return slice(self.spans[token][0], self.spans[token][0]), text
