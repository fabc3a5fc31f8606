"""The report of an analysis of several groups: one table, and each decision said once."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from peelfit._decision import Decision
from peelfit._progress import reported
from peelfit._report.analysis import Analysis, decision_facts, repeating
from peelfit._report.blocks import Block, Cautions, Heading, Paragraph, Table
from peelfit._report.groups import Group, groups_figure
from peelfit._report.groups_map import needs_map
from peelfit._report.html import to_page
from peelfit._report.methods import methods_paragraph
from peelfit._report.style import picture
from peelfit._report.tables import without_empty_columns
from peelfit._wording import listed

_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e-?\d+)?)")
_MOST_WORDINGS = 3  # of one warning that are given in full; the JSON has them all
_MOST_NAMED = 12  # groups before a sentence


@dataclass(frozen=True, eq=False)
class GroupAnalysis:
    title: str
    groups: Sequence[Group]  # with those that could not be fitted
    fitted: Mapping[str, Analysis]
    commands: Sequence[str]

    def blocks(self, *, details: bool = False) -> Iterator[Block]:
        yield Heading(self.title)
        yield from self._answer()
        for each in self.fitted.values():
            if more := [*each.spread(), *([] if details else each.requested())]:
                yield from (Heading(each.labels.title), *more)
        yield self._decisions()
        yield self._cautions()
        yield from repeating(self.commands)
        for each in self.fitted.values() if details else ():
            yield from (Heading(each.labels.title), *each.details())

    def page(self) -> str:
        blocks: list[Block] = [*self._answer(), self._cautions()]
        if needs_map([group.name for group in self.groups]):
            blocks.append(picture(groups_figure(self.title, self.groups), "A map of the groups"))
        blocks += [Heading("Decisions"), self._decisions(), *repeating(self.commands)]
        if records := [each.record for each in self.fitted.values()]:
            methods = methods_paragraph(records, self.groups[0].labels)
            blocks += [Heading("Methods"), Paragraph(methods)]
        for each in reported(list(self.fitted.values()), "groups drawn"):
            blocks += [Heading(each.labels.title), *each.spread(), *each.pictures()]
            blocks += each.details()
        return to_page(self.title, blocks)

    def _answer(self) -> Iterator[Table]:
        """Groups whose x is in another unit have a table of their own."""
        joined: dict[tuple[tuple[str, ...], str], list[Sequence[str]]] = {}
        for name, each in reported(list(self.fitted.items()), "intervals"):
            table = each.answer.table(each.labels)
            rows = joined.setdefault((tuple(table.header), table.align), [])
            rows += [(name * (not i), *row) for i, row in enumerate(table.rows)]
        for (header, align), rows in joined.items():
            if {row[1] for row in rows} == {"1"}:  # a single term needs no number
                rows = [(row[0], "", *row[2:]) for row in rows]
            if header[0] == "Term":  # the shares would not fit beside the names
                rows = [(*row[:-1], "") for row in rows]
            yield without_empty_columns(Table(("Group", *header), rows, "<" + align))

    def _decisions(self) -> Block:
        notes = _by_text({group.name: group.labels.notes for group in self.groups})
        found: dict[str, dict[str, list[str]]] = {}
        for name, each in self.fitted.items():
            for decision in each.record.decisions:
                found.setdefault(decision.code, {}).setdefault(name, []).append(decision.message)
        decisions = [
            Decision(code, self._of(names, text, len(self.fitted)))
            for code, messages in found.items()
            for text, names in (_pooled if code == "noise" else _by_text)(messages).items()
        ]
        said = [self._of(names, text, len(self.groups)) for text, names in notes.items()]
        return decision_facts(decisions, said)

    def _cautions(self) -> Cautions:
        found: dict[str, dict[str, list[str]]] = {}
        for group in self.groups:
            if isinstance(group.outcome, str):
                found.setdefault("not-fitted", {})[group.name] = [group.outcome]
                continue
            for each in self.fitted[group.name].warnings:
                found.setdefault(each.code, {}).setdefault(group.name, []).append(each.message)
        items = []
        for code, messages in found.items():
            wordings = list(_by_text(messages).items())
            shown, rest = wordings[:_MOST_WORDINGS], wordings[_MOST_WORDINGS:]
            items += [(code, self._of(names, text, len(self.groups))) for text, names in shown]
            if others := list(dict.fromkeys(name for _, names in rest for name in names)):
                items.append((code, f"Also for {listed(others, len(others))}: see --json."))
        return Cautions(items)

    def _of(self, names: Sequence[str], text: str, total: int) -> str:
        """What holds for every group needs no names."""
        if len(names) == total:
            return text
        return f"Group{'s' * (len(names) > 1)} {listed(list(names), _MOST_NAMED)}: {text}"


def _by_text(texts: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """The groups of which each text is said."""
    groups: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            groups.setdefault(text, []).append(name)
    return groups


def _pooled(texts: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Sentences that differ only in their numbers become one, with the range of each number.

    >>> _pooled({"A": ["The noise is 12%."], "B": ["The noise is 5.1%."]})
    {'The noise is 5.1 to 12%.': ['A', 'B']}
    """
    alike: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name, own in texts.items():
        for pieces in map(_NUMBER.split, own):
            alike.setdefault(tuple(pieces[::2]), {})[name] = pieces[1::2]
    pooled = {}
    for words, numbers in alike.items():
        ordered = (sorted(column, key=float) for column in zip(*numbers.values(), strict=True))
        spans = [" to ".join(dict.fromkeys((column[0], column[-1]))) for column in ordered]
        pooled["".join(map("".join, zip(words, [*spans, ""], strict=True)))] = list(numbers)
    return pooled
