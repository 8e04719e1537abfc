"""What many comparisons have to say, in a few sentences. Each topic is said once, with those that share it."""

import re
from collections import defaultdict
from collections.abc import Sequence

from daskcov import notes
from daskcov.results.answers import Answer
from daskcov.words import counted, examples

_NOT_TESTED = "Not tested. "


def _without_particulars(topic: str, name: str) -> str:
    """Return a topic without its figures, and without the name of the comparison that it came from."""
    nameless = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "", topic)
    return re.sub(r"[\d,.]+", "", nameless)


class MergedNotes:
    """Answers may be added in any order, and give the same sentences."""

    def __init__(self, names: Sequence[str], noun: str) -> None:
        self._names = names
        self._noun = noun
        self._n_tested = 0
        # By whether it is a warning, and by topic: the text of each comparison, with its place among that one's texts.
        self._texts: dict[tuple[bool, str], dict[int, tuple[int, str]]] = defaultdict(dict)
        self._left_out: dict[tuple[str, str], set[str]] = defaultdict(set)

    def add(self, at: int, answer: Answer) -> None:
        warnings = answer.said.warnings
        if answer.why_not:
            warnings = [(_NOT_TESTED + answer.why_not, answer.why_not)]
        else:
            self._n_tested += 1
        for is_warning, texts in ((False, answer.said.notes), (True, warnings)):
            for place, (text, topic) in enumerate(texts):
                key = is_warning, _without_particulars(topic, self._names[at])
                self._texts[key].setdefault(at, (place, text))
        for kind, reason, names in answer.said.left_out:
            self._left_out[kind, reason].update(names)

    def log(self) -> None:
        """Say each topic, and record all that any comparison left out."""
        topics = []
        for (is_warning, _), by_comparison in self._texts.items():
            place, _ = by_comparison[min(by_comparison)]
            topics.append((is_warning, place, self._sentence(by_comparison)))
        for is_warning, _, text in sorted(topics):
            log = notes.warn if is_warning else notes.note
            log(text)
        known = {(each.kind, each.reason) for each in notes.recorded().left_out}
        for (kind, reason), names in sorted(self._left_out.items()):
            if (kind, reason) not in known:
                left_out = notes.LeftOut(kind, f"{reason}, in at least one {self._noun}", sorted(names))
                notes.recorded().left_out.append(left_out)

    def _sentence(self, by_comparison: dict[int, tuple[int, str]]) -> str:
        names = [self._names[at] for at in sorted(by_comparison)]
        texts = [by_comparison[at][1] for at in sorted(by_comparison)]
        is_of_all = len(names) == self._n_tested and not texts[0].startswith(_NOT_TESTED)
        if is_of_all and len(set(texts)) == 1:
            return texts[0]
        first = f"{names[0]}: {texts[0]}"
        if len(names) == 1:
            return first
        if is_of_all:
            return f"{first} Likewise in every other {self._noun}."
        return f"{first} Likewise in {counted(len(names) - 1, f'other {self._noun}')}: {examples(names[1:])}."
