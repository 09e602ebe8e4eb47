"""Names that a user typed: finding them in any letter case, and suggesting the nearest."""

import difflib
from collections.abc import Iterable, Mapping

from pathloom.parsing.units import shown

_LISTED = 8  # with no near miss, up to this many choices are spelled out
_COMPARISONS = 200_000  # a file that is wrong on every line must still be refused quickly


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Suggest the nearest choice, as `; did you mean 'x'?`, or nothing if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold()[:100], folded, n=1, cutoff=0.6)
    return f"; did you mean {shown(folded[near[0]])}?" if near else ""


def unknown(kind: str, word: str, choices: Iterable[str], listed: int = _LISTED) -> str:
    """The cause for a name that is not among the choices."""
    choices = list(choices)
    hint = did_you_mean(word, choices)
    if not hint and len(choices) <= listed:
        hint = f"; expected one of {', '.join(sorted(choices))}" if choices else "; none is defined"
    return f"unknown {kind} {shown(word)}{hint}"


class Names:
    """The names of one kind of thing. Letter case matters only where two names differ in nothing else."""

    def __init__(self, kind: str, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._kind = kind
        self._exact = dict.fromkeys(names)
        self._folded: dict[str, str | None] = {}
        for name in self._exact:
            self._folded[name.casefold()] = None if name.casefold() in self._folded else name
        for alias, name in (aliases or {}).items():
            self._folded.setdefault(alias.casefold(), name)
        self._causes: dict[str, str] = {}

    def __contains__(self, word: object) -> bool:
        """Whether it is a name, spelled exactly as it was defined."""
        return word in self._exact

    def find(self, word: str) -> str | None:
        """The name as it was defined."""
        return word if word in self._exact else self._folded.get(word.casefold())

    def cause(self, word: str) -> str:
        """What to say of a word that `find` does not know."""
        if word not in self._causes:
            if len(self._causes) * len(self._exact) > _COMPARISONS:
                return f"unknown {self._kind} {shown(word)}"
            self._causes[word] = unknown(self._kind, word, self._exact)
        return self._causes[word]


def listed(names: Iterable[str], most: int = 3) -> str:
    unique = list(dict.fromkeys(names))
    if len(unique) > most:
        return f"{', '.join(unique[:most])} and {len(unique) - most} more"
    return " and ".join(filter(None, (", ".join(unique[:-1]), *unique[-1:])))
