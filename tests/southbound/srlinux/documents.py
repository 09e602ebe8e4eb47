"""Editing and filtering XML and JSON, for the stand-in."""

import copy

from lxml import etree

from pathloom.agent.netconf import messages

KEYS = ("name", "policy-name", "explicit-path-name", "policy-id")
NAMESPACES = {
    "srl_nokia-system": "urn:nokia.com:srlinux:general:system",
    "srl_nokia-interfaces": "urn:nokia.com:srlinux:chassis:interfaces",
    "srl_nokia-network-instance": "urn:nokia.com:srlinux:net-inst:network-instance",
    "srl_nokia-te-policies": "urn:nokia.com:srlinux:tepolicy:te-policies",
}


def local(name):
    return name.rpartition("}")[2].rpartition(":")[2]


def member(container, name):
    return next((key for key in container if local(key) == local(name)), None)


def inner(element):
    return "".join(etree.tostring(child, encoding="unicode") for child in element)


def identity(element):
    keys = [(child.tag, child.text) for child in element[:1] if local(child.tag) in (*KEYS, "color")]
    return element.tag, keys


def edit_xml(target, edits):
    for edit in edits:
        operation = edit.get(f"{messages.BASE}operation")
        found = next((child for child in target if identity(child) == identity(edit)), None)
        if found is not None and operation is None and (len(edit) or edit.text == found.text):
            edit_xml(found, edit)
            continue
        if found is not None and operation is not None:
            target.remove(found)
        if operation != "remove":
            target.append(added := copy.deepcopy(edit))
            etree.strip_attributes(added, f"{messages.BASE}operation")


def select_xml(data, criteria):
    for child in list(data):
        wanted = [item for item in criteria if item.tag == child.tag]
        keys = [(key.tag, key.text) for item in wanted for key in item if (key.text or "").strip()]
        if not wanted or any(child.findtext(tag) != text for tag, text in keys):
            data.remove(child)
        elif len(wanted[0]):
            select_xml(child, wanted[0])
    return data


def state_xml(state):
    def fill(parent, members, namespace):
        for name, value in members.items():
            own = NAMESPACES.get(name.rpartition(":")[0], namespace)
            for item in value if isinstance(value, list) else [value]:
                child = etree.SubElement(parent, f"{{{own}}}{local(name)}")
                if isinstance(item, dict):
                    fill(child, item, own)
                else:
                    child.text = str(item)
        return parent

    return fill(etree.Element("data"), state, None)


def select_json(value, elements):
    """Exact paths, whose names carry their modules as SR Linux's do, and their values."""
    if not elements:
        yield [], value
    elif (name := member(value, elements[0].name)) is not None:
        keys = dict(elements[0].key)
        for item in value[name] if keys else [value[name]]:
            if all(wanted in ("*", item[key]) for key, wanted in keys.items()):
                step = {"name": name, "key": {key: item[key] for key in keys}}
                yield from (([step, *rest], found) for rest, found in select_json(item, elements[1:]))


def replace_json(value, elements, new):
    """Replace a list entry or, with None, remove it."""
    for element in elements[:-1]:
        value = value.setdefault(member(value, element.name) or element.name, {})
        for key, wanted in element.key.items():
            value = next(item for item in value if item[key] == wanted)
    [(key, wanted)] = elements[-1].key.items()
    entries = [item for item in value.pop(elements[-1].name, []) if item[key] != wanted] + (
        [new] if new else []
    )
    if entries:
        value[elements[-1].name] = entries
