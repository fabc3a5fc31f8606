"""Parsing XML safely: no entity is ever expanded, and the size is limited."""

from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from peelfit._errors import InputError
from peelfit._tables.cells import limits


def parse_xml(data: bytes, name: str) -> Element:
    """The root element, with tags as they are written."""
    if len(data) > limits.MAX_XML_BYTES:
        raise InputError(
            f"{name} holds more XML than the limit of {limits.MAX_XML_BYTES // limits.MEGABYTE} MB"
        )

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{name} declares a document type or entities, which are not safe to read")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse  # entities can be declared nowhere else
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:  # the last two: its encoding
        raise InputError(f"{name} is XML that is damaged or cut short: {error}") from None
    return builder.close()


def text_of(element: Element | None) -> str:
    """All the text inside an element, on one line."""
    return "" if element is None else " ".join("".join(element.itertext()).split())
