import pytest

from pathloom.errors import InputError
from pathloom.templates.environment import Templates, file_stems


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{ missing }}", "'missing' is undefined"),
        ("{% if %}", "Expected an expression"),
        ("{{ 1 // 0 }}", "zero"),
    ],
)
def test_a_broken_template_is_reported_with_its_file_and_line(tmp_path, text, cause):
    (tmp_path / "mine.j2").write_text(f"fine\n{text}\n")
    with pytest.raises(InputError) as raised:
        Templates(tmp_path).render("mine.j2")
    (fault,) = raised.value.faults
    assert (fault.file, fault.line) == (str(tmp_path / "mine.j2"), 2)
    assert cause in fault.cause


def test_a_missing_template_is_named():
    with pytest.raises(InputError, match=r"there is no template 'none\.j2'"):
        Templates().render("none.j2")


def test_only_xml_is_escaped(tmp_path):
    for name in ("a.xml.j2", "a.conf.j2"):
        (tmp_path / name).write_text("{{ name }}", encoding="utf-8-sig")
    assert Templates(tmp_path).render("a.xml.j2", name="<&>") == "&lt;&amp;&gt;"
    assert Templates(tmp_path).render("a.conf.j2", name="<&>") == "<&>"


def test_file_names_are_safe_and_distinct(tmp_path):
    names = [
        "ams",
        "AMS",
        "../up",
        "a/b",
        "a_b",
        "a\\b",
        "..",
        "",
        "-rf",
        "Zürich",
        "x" * 300,
        "x" * 301,
        "a\0b",
    ]
    stems = file_stems(names)
    for stem in stems.values():
        (tmp_path / f"{stem}.json").touch()
    assert len({path.name.casefold() for path in tmp_path.iterdir()}) == len(names)
    assert not any(stem.startswith((".", "-")) for stem in stems.values())


def test_ordinary_names_are_their_own_file_names():
    names = ["ams", "a_b", "Zürich", "New York", "Chicago,+IL4036", "r1.example"]
    stems = file_stems([*names, "a/b"])
    assert [stems[name] for name in names] == names
