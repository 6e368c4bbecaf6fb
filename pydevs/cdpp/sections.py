"""Cuts a preprocessed model into sections, keys and values."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from pydevs.cdpp import keys
from pydevs.cdpp.words import Word
from pydevs.cells.compiler import CONSTANTS, suggest
from pydevs.cells.source import Piece, Source, Spliced, quote
from pydevs.support.errors import DEVSException

_TOKEN = re.compile(
    r"""\[(?P<section>[^][{},:\n]*)\]
    | [0-9]+(?:\s*:\s*[0-9.]+)+(?![^\s:])
    | \{[^][{}:]*\}(?!\S)  # most of a rule, as one word
    | :=
    | (?P<key>[^\s:]+)\s*:(?!=)
    | [^\s:]+
    | :""",
    re.VERBOSE,
)
_MEANT_TO_BE_IGNORED = "#/"  # as first letters
_USUAL_PORTS = ("in", "out")


class Section:
    def __init__(self, header: Word) -> None:
        self.header, self.name = header, header.text
        self._keys: dict[str, Word] = {}
        self._runs: dict[str, list[list[Word]]] = {}
        self._known: keys.Keys = frozenset()  # for all that the section is used as
        # Where a key may have been meant, each with the key before it, if there is one.
        self.line_starts: list[tuple[Word, str]] = []

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._runs

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    @property
    def is_space(self) -> bool:
        """Also if it was meant for one, so that the error names the key that it lacks."""
        return "type" in self or ("neighbors" in self and "components" not in self)

    def open_key(self, key: Word) -> list[Word]:
        self._keys.setdefault(key.text, key)
        self._runs.setdefault(key.text, []).append([])
        return self._runs[key.text][-1]

    def use_as(self, known: keys.Keys) -> Section:
        """Say which keys have a meaning here, and warn of those that have none anywhere."""
        if not known <= self._known:
            self._known |= known
            choices = keys.spelt(known)
            for key in self._keys.values():
                if key.text not in keys.ALL and key.text[0] not in _MEANT_TO_BE_IGNORED:
                    key.doubt("the unknown key {word} is ignored", choices=choices)
            self.doubt_missing_colons(known)
        return self

    def doubt_missing_colons(self, known: Collection[str]) -> None:
        for word, key in self.line_starts:
            name = word.text.partition("=")[0].rstrip(";")
            if not key and word.text[0] not in _MEANT_TO_BE_IGNORED:
                word.doubt("{word} is no key without a colon, so its line is ignored")
            elif name in known and not (name in _USUAL_PORTS and key in ("link", *_USUAL_PORTS)):
                word.doubt("{word} is no key without a colon, so it is a further value of {}", quote(key))

    def doubt_misplaced_keys(self) -> None:
        for key in self._keys.values() if self._known else ():
            if key.text in keys.ALL and key.text not in self._known:
                key.doubt("the key {word} has no effect in section [{}]", self.name)

    def words(self, key: str) -> list[Word]:
        return [word for run in self._runs.get(key.lower(), ()) for word in run]

    def first(self, key: str) -> Word:
        """The value of a required key that takes one."""
        first, *others = self.required(key)
        if other := next((word for word in others if word.text != first.text), None):
            other.doubt("{word} is ignored, since '{}' already has the value {}", key, quote(first.text))
        return first

    def required(self, key: str) -> list[Word]:
        if words := self.words(key):
            return words
        if key in self:
            raise self._keys[key.lower()].error(f"'{key}' needs a value")
        hint = suggest(key.lower(), self._runs).replace("did you mean", "is it misspelt as")
        raise self.header.error(f"section [{self.name}] needs the key '{key}'{hint}")

    def text(self, key: str) -> Source:
        """All the values of a required key, as one text."""
        source = self.required(key)[0].source
        runs = filter(None, self._runs[key.lower()])
        return Spliced(
            [Piece(source, run[0].offset, run[-1].offset + len(run[-1].text)) for run in runs], "\n"
        )

    def rules(self) -> Source:
        """The rules as one text. Published models have notes below the last, which CD++ never reads."""
        self.use_as(keys.RULES).required("rule")
        last = self._runs["rule"][-1]
        end = max((index for index, word in enumerate(last, 1) if "}" in word.text), default=len(last))
        if notes := last[end:]:
            between = notes[0].source.text[last[end - 1].offset + len(last[end - 1].text) : notes[0].offset]
            if "\n" in between and not any(word.text == "rule" or "{" in word.text for word in notes):
                notes[0].doubt("the text after the last rule is ignored")
                del last[end:]
        return self.text("rule")

    def pairs(self, key: str, form: str) -> list[tuple[Word, Word]]:
        words = self.words(key)
        if len(words) % 2:
            odd = next(run for run in self._runs[key.lower()] if len(run) % 2)
            raise odd[0].error(f"'{key}' takes pairs of words: {form}")
        return list(zip(words[::2], words[1::2], strict=True))


class Sections:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._sections: dict[str, Section] = {}
        values: list[Word] = []
        section, key, depth, end = None, "", 0, 0
        for token in _TOKEN.finditer(source.text):
            if token["section"] is not None and _is_header(token, depth):
                name = token["section"].strip()
                section = self._sections.setdefault(name, Section(Word(name, source, token.start())))
                values, key, depth = [], "", 0
            elif token["key"] and not token["key"].isdigit() and section is not None:
                key = token["key"]
                values, depth = section.open_key(Word(key, source, token.start())), 0
            else:
                word = Word(token[0], source, token.start())
                begins_line = "\n" in source.text[end : word.offset] if values else not key
                if begins_line and section is not None:
                    section.line_starts.append((word, key))
                values.append(word)
                depth += token[0].count("{") - token[0].count("}")
            end = token.end()

    def __iter__(self) -> Iterator[Section]:
        return iter(self._sections.values())

    def get(self, name: str) -> Section | None:
        return self._sections.get(name)

    def named(self, name: Word) -> Section:
        if name.text not in self._sections:
            raise name.error(
                f"there is no section {quote(f'[{name.text}]')}{suggest(name.text, self._sections)}"
            )
        return self._sections[name.text]

    def top(self) -> Section:
        if "top" not in self._sections:
            raise DEVSException(f"{self.source.name}: there is no section [top], which every model needs")
        return self._sections["top"]


def _is_header(token: re.Match[str], depth: int) -> bool:
    """Else it is a tuple of one item. A header is known even after a brace that was left open."""
    name, text = token["section"].strip(), token.string
    if depth > 0:
        starts_line = text[max(token.start() - 1, 0)] == "\n"
        return (
            starts_line
            and re.fullmatch(r"[a-z_][-\w]*", name) is not None
            and name not in (*CONSTANTS, "time")
        )
    return not re.search(r"(initialvalue|rule)\s*:\s*$", text[max(token.start() - 80, 0) : token.start()])
