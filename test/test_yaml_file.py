import pytest

from fault_detection_ros import InputError
from fault_detection_ros.yaml_file import read_yaml


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "file.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_yaml(path)

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", 0.001), ("-.5E3", -500.0), ("010", 10), ("True", True), ("", None)]
    + [(word, word) for word in ("no", "on", "y", "1:30", "2024-01-31", "0x10", "1_000", "=")],
)
def test_a_scalar_is_what_it_looks_like(read, text, value):
    found = read(f"key: {text}")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows_are_read(read, encoding):
    assert read("a:\r\n  unit: °/s\r\n".encode(encoding)) == {"a": {"unit": "°/s"}}


def test_spaces_pasted_from_a_web_page_are_spaces(read):
    assert read("a:\u00a0\n\u00a0\u00a0b:\u00a01\u200b") == {"a": {"b": 1}}


def test_a_merged_key_may_be_overridden_at_any_depth(read):
    text = "a: {b: {c: &c {<<: {x: 1, y: 1}, x: 2}}}\nd: {<<: *c, y: 3}"
    assert read(text)["d"] == {"x": 2, "y": 3}


def test_a_character_that_json_spells_as_two_escapes_is_one(read):
    assert read(r'{"unit": "\ud835\udf14"}') == {"unit": "\U0001d714"}


def test_a_python_tag_runs_nothing(read, tmp_path):
    with pytest.raises(InputError, match="line 1: not valid YAML"):
        read(f"a: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: {b: 1,\n 'b': 2}", "line 2: the key b is given twice"),
        ("a:\n\tb: 1", "line 2: .* Use spaces, not tabs"),
        ("a: [1, 2\nb: 3", "Close what line 1 opens"),
        ("a: 1\n  b: 2", "line 2: .* Check the indentation"),
        ("a: 1\n---\nb: 2", "line 2: .* second document"),
        ("```yaml\na: 1\n```", "Remove the ``` lines"),
        ("a: 1\nb: °".encode("cp1252"), "line 2 is not UTF-8 text. Save the file as UTF-8"),
        (b"SQLite format 3\0", "is not a YAML text file"),
        ("a: !!bool maybe", "does not fit its !! tag"),
        ("a: !!int [1]", "does not fit its !! tag"),
        ("a: !!timestamp soon", "does not fit its !! tag"),
        ("a: !!float " + "1:" * 300 + "1", "does not fit its !! tag"),
        (r'a: "\UFFFFFFFF"', "escape that is no character"),
        (r'a: "\ud800"', "line 1 has a .u escape that is no character"),
        ("a: &a [*a]", r"line 1: \*a stands inside what it refers to"),
        ("a: &a\n  <<: *a", r"line 2: \*a stands inside what it refers to"),
        pytest.param("- " * 5000, "nested too deeply", id="deep"),
        pytest.param(b"#" * 5_000_000, "too large", id="large"),
    ],
)
def test_a_bad_file_is_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("name", ["absent.yaml", "."])
def test_a_path_that_is_no_file_is_explained(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_yaml(tmp_path / name)
