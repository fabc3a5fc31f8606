"""TOML to a project's tables and back. The standard library reads it but does not write it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from peelfit._errors import InputError

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_ESCAPED = re.compile(r'["\\\x00-\x09\x0b-\x1f\x7f]')
_WIDTH = 100


def read_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a number of thousands of digits is not a TOMLDecodeError
        raise InputError(f"this is not valid TOML: {error}{_quote_line(text, error)}") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None


def _quote_line(text: str, error: ValueError) -> str:
    match = re.search(r"at line (\d+)", str(error))
    if not match:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()
    return f". The line reads: {line[:80]}"


def write_toml(document: Mapping[str, Any]) -> str:
    """Laid out as a person would: a line for each input and row, a section for each component."""
    return "\n\n".join("\n".join(section) for section in _sections(document)) + "\n"


def _sections(document: Mapping[str, Any]) -> Iterator[list[str]]:
    yield _lines({k: v for k, v in document.items() if not isinstance(v, Mapping | list)})
    for key, content in document.items():
        if isinstance(content, list):
            yield from ([f"[[{key}]]", *_lines(entry)] for entry in content)
        elif key in ("components", "outputs"):
            yield from ([f"[{key}.{_key(k)}]", *_lines(entry)] for k, entry in content.items())
        elif isinstance(content, Mapping) and content:
            yield [f"[{key}]", *_lines(content)]


def _lines(table: Mapping[str, Any]) -> list[str]:
    lines = []
    for key, value in table.items():
        line = f"{_key(key)} = {_value(value)}"
        if isinstance(value, list) and (len(line) > _WIDTH or key == "rows"):
            lines += [f"{_key(key)} = [", *(f"  {_value(item)}," for item in value), "]"]
        elif key == "formula" and isinstance(value, Mapping):
            lines += [f"{key}.{_key(channel)} = {_value(each)}" for channel, each in value.items()]
        else:
            lines.append(line)
    return lines


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _string(key, line_end="\\n")


def _value(value: Any) -> str:
    if isinstance(value, str):
        return f'""{_string(chr(10) + value)}""' if "\n" in value else _string(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    return repr(float(value)).removesuffix(".0")


def _string(text: str, line_end: str = "\n") -> str:
    def escape(match: re.Match[str]) -> str:
        return f"\\{match[0]}" if match[0] in '"\\' else f"\\u{ord(match[0]):04x}"

    return '"' + _ESCAPED.sub(escape, text).replace("\n", line_end) + '"'
