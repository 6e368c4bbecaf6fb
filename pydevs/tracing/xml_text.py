"""Text and states as XML. Only what a parser would refuse or alter is escaped."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPE_NAMES = {bool: "Boolean", int: "Integer", float: "Float", str: "String"}


def _legal(value: object) -> str:
    """XML has no way to hold these characters, so they are shown as Python shows them."""
    return _FORBIDDEN.sub(lambda match: ascii(match[0])[1:-1], str(value))


def text(value: object) -> str:
    escaped = _legal(value).replace("&", "&amp;").replace("<", "&lt;")
    return escaped.replace("]]>", "]]&gt;").replace("\r", "&#13;")


def attribute_value(value: object) -> str:
    return text(value).replace('"', "&quot;").replace("\n", "&#10;").replace("\t", "&#9;")


def cdata(value: object) -> str:
    content = _legal(value).replace("]]>", "]]]]><![CDATA[>").replace("\r", "]]>&#13;<![CDATA[")
    return f"<![CDATA[{content}]]>"


def _markup(value: object) -> str:
    """What a state's own `toXML` gave, or its text if that would break the document."""
    markup = _legal(value)
    try:
        expat.ParserCreate().Parse(f"<state>{markup}</state>", True)
    except expat.ExpatError:
        return text(markup)
    return markup


def _element(category: str, name: str, kind: str, content: str) -> str:
    return (
        f'<attribute category="{category}"><name>{name}</name><type>{kind}</type>'
        f"<value>{content}</value></attribute>"
    )


def _member(name: str, value: Any, enclosing: tuple[int, ...]) -> str:
    if type(value) in _TYPE_NAMES:
        return _element("P", name, _TYPE_NAMES[type(value)], text(value))
    return _element("C", name, "Unknown", state(value, enclosing))


def state(value: Any, enclosing: tuple[int, ...] = ()) -> str:
    """The `attribute` elements for a state. `enclosing` has the ids of the containers that it lies in."""
    for kind, name in _TYPE_NAMES.items():
        if isinstance(value, kind):
            return _element("P", "state", name, text(value))
    if id(value) in enclosing:
        return state("...")
    enclosing = (*enclosing, id(value))
    if isinstance(value, dict):
        members = (_member(re.sub(r"\W", "", str(key), flags=re.A), value[key], enclosing) for key in value)
        return _element("C", "state", "Map", "".join(members))
    if isinstance(value, (list, tuple)):
        members = (_member(f"item-{index}", item, enclosing) for index, item in enumerate(value))
        return _element("C", "state", "List", "".join(members))
    return _markup(value.toXML()) if hasattr(value, "toXML") else state(str(value))
