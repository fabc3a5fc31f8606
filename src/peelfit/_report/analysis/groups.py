"""The report of an analysis of several groups: one table, and each decision said once."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from peelfit._decision import Decision
from peelfit._progress import reported
from peelfit._report.analysis.answer import narrow_tables
from peelfit._report.analysis.curve import Analysis, decision_facts, repeating
from peelfit._report.analysis.methods import methods_paragraph
from peelfit._report.blocks import Block, Cautions, Heading, Paragraph, Table
from peelfit._report.groups import Group, groups_figure
from peelfit._report.html import to_page
from peelfit._report.plots.groups import needs_map
from peelfit._report.plots.style import picture
from peelfit._wording import listed

_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e-?\d+)?)")
# How many numbers in a decision may be given as ranges over the groups. Others are said of each.
_RANGES = {"noise": 3, "origin": 1, "tail": 1}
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
            yield from narrow_tables(Table(("Group", *header), rows, "<" + align))

    def _decisions(self) -> Block:
        notes = _by_text({group.name: group.labels.notes for group in self.groups})
        found: dict[str, dict[str, list[str]]] = {}
        for name, each in self.fitted.items():
            for decision in each.record.decisions:
                found.setdefault(decision.code, {}).setdefault(name, []).append(decision.message)
        decisions = [
            Decision(code, self._of(names, text, len(self.fitted)))
            for code, messages in found.items()
            for text, names in _pooled(messages, _RANGES.get(code, 0)).items()
        ]
        common_first = sorted(notes.items(), key=lambda note: len(note[1]) < len(self.groups))
        said = [self._of(names, text, len(self.groups)) for text, names in common_first]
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
            wordings = list(_pooled(messages, code != "not-fitted").items())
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


def _pooled(texts: Mapping[str, Sequence[str]], ranges: int) -> dict[str, list[str]]:
    """Sentences that differ only in so many numbers become one, with the range of each number.

    >>> _pooled({"A": ["The noise is 12%."], "B": ["The noise is 5.1%."]}, 1)
    {'The noise is 5.1 to 12%.': ['A', 'B']}
    """
    groups = _by_text(texts)
    alike: dict[tuple[str, ...], list[str]] = {}
    for text in groups:
        alike.setdefault(tuple(_NUMBER.split(text)[::2]), []).append(text)
    pooled: dict[str, list[str]] = {}
    for words, members in alike.items():
        columns = zip(*(_NUMBER.split(text)[1::2] for text in members), strict=True)
        ends = [dict.fromkeys((min(each, key=float), max(each, key=float))) for each in columns]
        if sum(len(each) > 1 for each in ends) > ranges:
            pooled |= {text: groups[text] for text in members}
            continue
        spans = [*map(" to ".join, ends), ""]
        names = {name for text in members for name in groups[text]}
        sentence = "".join(map("".join, zip(words, spans, strict=True)))
        pooled[sentence] = [name for name in texts if name in names]
    return pooled
