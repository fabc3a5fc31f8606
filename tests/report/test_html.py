from html.parser import HTMLParser

import pytest

from peelfit._report.blocks import Cautions, Facts, Heading, Listing, Paragraph, Picture, Table
from peelfit._report.html import to_fragment, to_page

MARKUP = '<i title="x">R&D</i>'


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(
    ("block", "times"),
    [
        (Heading(MARKUP), 1),
        (Paragraph(MARKUP), 1),
        (Listing(MARKUP), 1),
        (Facts([(MARKUP, MARKUP)]), 2),
        (Cautions([(MARKUP, MARKUP)]), 2),
        (Table([MARKUP], [[MARKUP]], "<", MARKUP), 3),
    ],
)
def test_text_stays_text(block, times):
    parsed = Parsed(to_fragment([block]))
    assert "i" not in dict(parsed.tags)
    assert parsed.texts.count(MARKUP) == times


def test_a_page_holds_its_picture_and_needs_nothing_else():
    parsed = Parsed(to_page(MARKUP, [Picture(b"abc", "image/png", MARKUP)]))
    tags = dict(parsed.tags)
    assert tags["img"] == {"src": "data:image/png;base64,YWJj", "alt": MARKUP}
    assert not {"script", "link", "i"} & set(tags)
    assert parsed.texts.count(MARKUP) == 2
