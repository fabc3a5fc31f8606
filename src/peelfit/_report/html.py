"""Setting blocks as HTML: a page that needs no other file, or a fragment for a notebook."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from importlib.resources import files

from peelfit._report.blocks import (
    Block,
    Cautions,
    Facts,
    Heading,
    Listing,
    Paragraph,
    Picture,
    Table,
)
from peelfit._report.text import printable
from peelfit._version import __version__

# The page runs no script and fetches nothing, and tells the browser so.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ALIGNMENTS = {"<": "left", ">": "right", "±": "right"}


def to_page(title: str, blocks: Iterable[Block]) -> str:
    """A whole document."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{_safe(title)}</title>
<style>
{_stylesheet("page.css")}{_stylesheet("blocks.css")}</style>
</head>
<body>
<main class="peelfit">
<h1>{_safe(title)}</h1>
{_elements(blocks)}
</main>
<footer>peelfit {__version__}</footer>
</body>
</html>
"""


def to_fragment(blocks: Iterable[Block]) -> str:
    """An element that takes its colours and font from the page around it."""
    style = f"<style>\n{_stylesheet('blocks.css')}</style>"
    return f'<div class="peelfit tex2jax_ignore mathjax_ignore">{style}\n{_elements(blocks)}</div>'


def _elements(blocks: Iterable[Block]) -> str:
    return "\n".join(map(_element, blocks))


def _element(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{_safe(text)}</h2>"
        case Paragraph(text):
            return f"<p>{_safe(text)}</p>"
        case Facts(rows):
            terms = (_tag("dt", label) * bool(label) + _tag("dd", text) for label, text in rows)
            return f"<dl>{''.join(terms)}</dl>"
        case Table():
            return _table(block)
        case Cautions(items):
            return "\n".join(
                f'<p class="caution"><b>Warning</b> {_tag("code", code)}<br>{_safe(message)}</p>'
                for code, message in items
            )
        case Listing(text):
            return "<pre>" + "\n".join(map(_safe, text.splitlines())) + "</pre>"
        case Picture(content, media_type, description):
            source = f"data:{media_type};base64,{b64encode(content).decode()}"
            return f'<img src="{source}" alt="{_safe(description)}">'


def _table(table: Table) -> str:
    sides = [_ALIGNMENTS[align] for align in table.align]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(sides, cells, strict=True)
        inner = "".join(f'<{tag} class="{side}">{_safe(cell)}</{tag}>' for side, cell in pairs)
        return f"<tr>{inner}</tr>"

    caption = f'<p class="caption">{_safe(table.caption)}</p>' if table.caption else ""
    body = "\n".join(row("td", cells) for cells in table.rows)
    return (
        f'{caption}<div class="scroll"><table><thead>{row("th", table.header)}</thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_safe(text)}</{name}>"


def _safe(text: str) -> str:
    return escape(printable(text))


def _stylesheet(name: str) -> str:
    return (files("peelfit._report") / name).read_text(encoding="utf-8")
