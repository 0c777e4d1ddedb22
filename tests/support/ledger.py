"""What a data folder has been told, and so what its table may hold. It uses none of the store.

A shot is known by its serial number, and a table's row by its k. Where two folders were told
different things and then merged, either may stand.
"""

from collections import Counter
from dataclasses import dataclass, field

OPTION = "option"
AMENDMENT = "amendment"
LOG = "log"


@dataclass(frozen=True)
class Shot:
    """As its file, or the rig, gave it."""

    file: str
    facts: dict
    #: The other curves of its file.
    beside: frozenset = frozenset()


@dataclass(frozen=True, eq=False)
class Statement:
    """An import's options, an amendment or a log. ``after`` are those that its folder held."""

    kind: str
    #: Files, for options; otherwise shots.
    about: frozenset
    facts: dict
    after: frozenset
    #: False if its command was killed, so that it may hold for some of its shots only.
    finished: bool = True
    uid: str = ""
    undoes: "Statement | None" = None
    #: For an import that gave no porosity: the options that it may have kept.
    keeps: tuple = ()


@dataclass
class Ledger:
    #: How many times each shot must be in the table, and how many times it may be.
    least: Counter = field(default_factory=Counter)
    most: Counter = field(default_factory=Counter)
    statements: list = field(default_factory=list)

    def add(self, shots, *, finished=True):
        self.most |= Counter(shots)
        if finished:
            self.least |= Counter(shots)

    def tell(self, kind, about, facts, **details):
        after = frozenset(self.statements)
        self.statements.append(Statement(kind, frozenset(about), facts, after, **details))

    def merge(self, other):
        self.least |= other.least
        self.most |= other.most
        self.statements += [one for one in other.statements if one not in self.statements]

    def standing(self, kind):
        return [one for one in self.statements if one.kind == kind and not self._is_undone(one)]

    def amendments(self, key, fact):
        return [one for one in self.standing(AMENDMENT) if key in one.about and fact in one.facts]

    def options(self, file):
        """Those that gave the file a porosity and may stand. None stands for the file's own."""
        latest = _latest([one for one in self.standing(OPTION) if file in one.about])
        options = [kept for one in latest for kept in one.keeps or [one]]
        return options if any(one.finished for one in latest) else [*options, None]

    def porosities(self, key, shot):
        """An option outranks the amendments before it, and is outranked by those after it."""
        # A sample belongs to a whole run, so an amendment covers any shot that another folder
        # has meanwhile put into one run with those that it names.
        imports = [one for one in self.standing(OPTION) if shot.file in one.about]
        allowed = {
            one.facts["porosity"]
            for one in self.standing(AMENDMENT)
            if "porosity" in one.facts and one.about & shot.beside
            if any(one not in other.after and other not in one.after for other in imports)
        }
        for option in self.options(shot.file):
            amendments = self.amendments(key, "porosity")
            later = [one for one in amendments if option is None or one not in option.after]
            allowed |= {one.facts["porosity"] for one in _latest(later)}
            if not any(option is None or option in one.after for one in later):
                allowed.add((option or shot).facts["porosity"])
        return allowed

    def conditions(self, key, shot, fact):
        """An amendment outranks a log, and a log the shot's own file."""
        if amendments := self.amendments(key, fact):
            return {one.facts[fact] for one in _latest(amendments)}
        logs = _latest([one for one in self.standing(LOG) if key in one.about])
        allowed = {one.facts[fact] for one in logs if fact in one.facts}
        # Two logs that disagree, and neither of which came later, give a shot nothing.
        is_settled = allowed and len(logs) == 1 and logs[0].finished
        return allowed if is_settled else allowed | {shot.facts[fact]}

    def _is_undone(self, statement):
        return any(one.undoes is statement and not self._is_undone(one) for one in self.statements)


def _latest(statements):
    """Those that no other was made in knowledge of."""
    finished = [one for one in statements if one.finished]
    return [one for one in statements if not any(one in other.after for other in finished)]
