"""Safe parsing of XML, and data trees as XML."""

from html import escape
from typing import Any

from lxml import etree

from pathloom.openconfig.schema import Memo, ModelError, SchemaNode, Tree, shorten

Element = Any  # lxml has no types

NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0"


def parse_xml(data: bytes | str) -> Element:
    """Parse UTF-8 XML. Without a document type there are no entities; libxml2 bounds the depth."""
    if isinstance(data, str):
        data = data.encode()
    if b"<!DOCTYPE" in data:
        raise ModelError("document types and entities are not allowed", "malformed-message")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        return etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise ModelError(f"not well-formed XML: {shorten(error.msg)}", "malformed-message") from None


def local_name(element: Element) -> str:
    name: str = element.tag.rpartition("}")[2]
    return name


def encode(node: SchemaNode, tree: Tree) -> str:
    """Give the children of a container or list entry, in the model's order, which puts a key first."""
    if not isinstance(tree, Memo):
        return _children(node, tree)
    if tree.xml is None:
        tree.xml = _children(node, tree)
    return tree.xml


def _children(node: SchemaNode, tree: Tree) -> str:
    parts = []
    for name, child in node.children.items():
        if name not in tree:
            continue
        value, start = tree[name], name
        if child.module is not node.module and child.module is not None:
            start = f'{name} xmlns="{child.module.namespace}"'
        if child.key is not None:
            parts += [f"<{start}>{encode(child, item)}</{name}>" for item in value.values()]
        elif child.parse is None:
            parts.append(f"<{start}>{encode(child, value)}</{name}>")
        elif type(value) is int or child.many:
            parts += [f"<{start}>{item}</{name}>" for item in (value if child.many else (value,))]
        elif child.identities is not None:
            parts.append(f'<{start} xmlns:id="{child.identities.namespace}">id:{value}</{name}>')
        else:
            text = str(value).lower() if isinstance(value, bool) else escape(value, quote=False)
            parts.append(f"<{start}>{text}</{name}>")
    return "".join(parts)
