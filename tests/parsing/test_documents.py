import codecs

import pytest

from pathloom.parsing import text
from pathloom.parsing.documents import read_documents
from tests.network.support import assert_refused


def values(data):
    return [document.value for document in read_documents(data, "f.yaml")]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    warnings = []
    (document,) = read_documents(f"a: 1{newline}b: Zürich{newline}".encode(encoding), "f.yaml", warnings)
    assert document.value == {"a": "1", "b": "Zürich"}
    assert document.at("b").line == 2
    assert warnings == (["f.yaml:2: not UTF-8, so read as Windows-1252"] if encoding == "cp1252" else [])


def test_accents_compare_equal_however_they_are_composed():
    assert values("Zu\u0308rich") == ["Z\u00fcrich"]


def test_damaged_text_is_refused():
    assert_refused(lambda: values("a: Zürich\nb: ".encode() + b"\xe9"), (2, "not valid UTF-8"))
    assert_refused(lambda: values(codecs.BOM_UTF16_LE + b"a\0b"), (1, "not valid UTF-16"))
    assert_refused(lambda: values(b"PK\3\4\0\0"), (None, "not a text file"))


def test_scalars_stay_text():
    assert values("{no: on, 010: 1e3, null: ~, t: 12:30, q: 'null'}") == [
        {"no": "on", "010": "1e3", "null": None, "t": "12:30", "q": "null"}
    ]


def test_anchors_merges_and_several_documents():
    data = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 5, <<: [*a, *b]}\n---\n---\n- last\n"
    first, second = read_documents(data, "f.yaml")
    assert first.value["c"] == {"x": "5", "y": "2", "z": "4"}
    assert (first.at("c", "z").line, second.at(0).line) == (2, 6)


def test_json_that_libyaml_refuses():
    assert values('{"name": "\\ud83d\\ude00", "n": 1.50}') == [{"name": "😀", "n": "1.50"}]


def test_a_broken_json_file_is_not_called_yaml():
    assert_refused(lambda: read_documents('{"a": 1,\n"b": [}', "f.json"), (2, "not valid JSON: expecting"))


def test_tabs_are_read_only_where_their_width_does_not_matter():
    assert values("a:\n\t- b: 1\n\t\tc: 2\n") == [{"a": [{"b": "1", "c": "2"}]}]
    assert_refused(lambda: values("a:\n    b:\n\tc: 2\n"), (3, "has a tab"))


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        ("a: 1\nb: 2\na: 3\n", 3, "duplicate key 'a'; it is already on line 1"),
        ("a: [1, 2\nb: 3\n", 2, "starts on line 1"),
        ("a: 1\nb: \x07\n", 2, "control character"),
        ("a: &a [*a]\n", 1, "has no anchor"),
        ("a: !!python/object/apply:os.getcwd []\n", 1, "tag"),
        ("[a]: b\n", 1, "a key must be text"),
        ("a: {<<: 1}\n", 1, "merges a mapping"),
        pytest.param("[" * 100_000, 1, "limit of 64 levels", id="deep"),
    ],
)
def test_refusals(data, line, cause):
    assert_refused(lambda: values(data), (line, cause))


def test_alias_expansion_is_bounded():
    levels = [f"l{level}: &l{level} [{', '.join([f'*l{level - 1}'] * 10)}]" for level in range(1, 30)]
    assert_refused(lambda: values("\n".join(["l0: &l0 x", *levels])), (8, "aliases expand"))


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert_refused(lambda: text.read_bytes(tmp_path / "big"), (None, "limit of 64 MiB"))
    assert_refused(lambda: text.read_bytes(tmp_path / "absent"), (None, "no such file"))
    assert_refused(lambda: text.read_bytes(tmp_path), (None, "is a directory"))
