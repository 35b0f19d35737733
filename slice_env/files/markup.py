"""An XML file as a tree, and its root tag."""

import re
from xml.etree.ElementTree import Element, TreeBuilder

from slice_env.files.source import Source
from slice_env.files.user_file import MB
from slice_env.files.xml_parser import XmlParser

MAX_TREE_BYTES = 512 * MB
MAX_ELEMENTS = 5_000_000
LINE = "#line"
"""The attribute in which `read_tree` keeps an element's line. No file can use this name."""
_ROOT = re.compile(
    r"(?s)(?:\s++|<!--.*?-->|<[?!][^>\[]*+(?:\[.*?\]\s*+)?>)*+<(?:[\w.-]++:)?([\w.-]+)"
)


def is_xml(source: Source) -> bool:
    return bool(re.match(r"\s*<[?!a-zA-Z]", source.head))


def root_tag(source: Source) -> str:
    """The first tag, in lower case and without its prefix. Empty if the file is not XML."""
    # Unclosed comments would each be searched to the end.
    match = _ROOT.match(source.head[: 2**14])
    return match[1].lower() if match else ""


def read_tree(source: Source) -> Element:
    """The whole document, with the names of attributes in lower case too."""
    builder, open_tags, count = TreeBuilder(), list[str](), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MAX_ELEMENTS:
            parser.fail(f"it has more elements than the limit of {MAX_ELEMENTS:,}.")
        open_tags.append(tag)
        lowered = {key.lower(): value for key, value in attributes.items()}
        builder.start(tag, lowered | {LINE: str(parser.line)})

    parser = XmlParser(source, start, lambda: builder.end(open_tags.pop()), builder.data)
    for chunk in source.chunks():
        parser.feed(chunk.encode(errors="replace"))
        if parser.bytes_fed > MAX_TREE_BYTES:
            raise source.error(f"it is larger than the limit of {MAX_TREE_BYTES // MB} MB.")
    parser.feed(b"", final=True)
    return builder.close()
