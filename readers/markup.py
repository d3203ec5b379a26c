"""XML, read by a parser that fetches nothing and expands no entities of the file's own."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..errors import InputError

Opened = Callable[[str, dict[str, str]], None]
Closed = Callable[[str, str], None]


def is_xml(text: str) -> bool:
    """VECTO's header, <s>,<v>, is none."""
    start = re.match(r"\s*<(?:\?xml|!--|!DOCTYPE|[\w:-]+(?:\s+[\w:]+=|>\s*<))", text)
    return bool(start) and ("</" in text or "/>" in text or text.lstrip().startswith("<?"))


def tree(path: Path, text: str) -> Element:
    """The whole document, without namespaces."""
    builder = TreeBuilder()

    def opened(name: str, attributes: dict[str, str]) -> None:
        builder.start(name, {k: v for k, v in attributes.items() if not re.match("xmlns|.*:", k)})

    def closed(name: str, content: str) -> None:
        element = builder.end(name)
        element.text = None if len(element) else content

    walk(path, text, opened, closed)
    return builder.close()


def walk(path: Path, text: str, opened: Opened, closed: Closed | None = None) -> None:
    """`opened` gets each element's name and attributes, and `closed` its name and text."""
    parser, pieces = expat.ParserCreate("utf-8"), list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        pieces.clear()
        opened(name.rpartition(":")[2], attributes)

    def entity(*_: object) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: it declares an XML entity, and Motorcade "
            "expands none. Remove the DOCTYPE, and write the values in place."
        )

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    if closed:
        parser.CharacterDataHandler = pieces.append
        parser.EndElementHandler = lambda n: closed(n.rpartition(":")[2], "".join(pieces).strip())
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)}). Export the file again."
        ) from None
