"""The site file as YAML: encodings, line numbers and limits."""

import pytest

from heatledger.config import document
from heatledger.config.document import parse_document, read_document
from heatledger.config.problems import SiteError


def refusal(text):
    with pytest.raises(SiteError) as refused:
        parse_document(text, "site.yaml")
    return str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_reads_what_windows_editors_save(tmp_path, encoding, newline):
    path = tmp_path / "site.yaml"
    path.write_text("site:\n  name: Котельня\n", encoding, newline=newline)
    read = read_document(path)
    assert read.data == {"site": {"name": "Котельня"}}
    assert read.lines["site", "name"] == 2


def test_a_code_page_is_refused_at_its_line(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("site:\n  name: Котельня\n", "cp1251")
    with pytest.raises(SiteError, match=r"site.yaml:2: .*save the file as UTF-8"):
        read_document(path)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("no", "no"),  # false in YAML 1.1
        ("09:00", "09:00"),
        ("10:00", "10:00"),  # 600 in YAML 1.1
        ("0123", "0123"),
        ("1.10", "1.10"),
        ("2026-03-31", "2026-03-31"),
        ("0x7FFF", 32767),
        ("1.5", 1.5),
        ("True", True),
        ("'5'", "5"),
        ("", None),
        ("1\xa0s", "1 s"),
    ],
)
def test_values_are_not_reinterpreted(written, value):
    assert parse_document(f"key: {written}", "site.yaml").data == {"key": value}


def test_a_decimal_comma_between_braces_stays_in_its_number():
    data = parse_document("meter: {bore: 92,8 mm, taps: corner}", "site.yaml").data
    assert data == {"meter": {"bore": "92,8 mm", "taps": "corner"}}


def test_own_keys_override_merged_ones_and_keep_their_lines():
    read = parse_document("a: &plate\n  bore: 1\n  taps: 2\nb:\n  <<: *plate\n  bore: 3\n", "site.yaml")
    assert read.data["b"] == {"bore": 3, "taps": 2}
    assert [read.problem(("b", key), "").line for key in ("bore", "taps", "absent")] == [6, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site:\n\tname: x\n", "site.yaml:2: error: this line holds a tab"),
        ("a: 1\nb: {c: 1\nd: 2\n", "from line 2 on"),
        ("a: 1\nunit: %\n", "put quotes around"),
        ("a: *plate\n", "site.yaml:1: error: there is no &plate"),
        ("a: &a [*a]\n", "there is no &a"),
        ("a: 1\n---\nb: 2\n", "site.yaml:2: error: a site file is one document"),
        ("? [a]\n: 1\n", "a key must be plain text"),
        ("a: {<<: 5}\n", "'<<' needs an alias"),
        ("a: 1\nb: \x01\n", "site.yaml:2: error: this line holds a control character"),
    ],
)
def test_broken_yaml(text, message):
    assert message in refusal(text)


def test_a_tag_runs_nothing():
    assert parse_document("a: !!python/object/apply:os.getcwd []", "site.yaml").data == {"a": []}


def test_an_alias_bomb_is_refused():
    levels = (f"k{level}: &k{level} [{', '.join([f'*k{level - 1}'] * 9)}]" for level in range(1, 12))
    assert "at most 1,000,000 values" in refusal("\n".join(["k0: &k0 [x]", *levels]))


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 100_000,
        "a: " + "{a: " * 21 + "1" + "}" * 21,
        "k0: &k0 [x]\n" + "\n".join(f"k{level}: &k{level} [*k{level - 1}]" for level in range(1, 30)),
    ],
    ids=["lists", "keys", "aliases"],
)
def test_deep_nesting_is_refused(text):
    assert "nested at most 20 deep" in refusal(text)


def test_a_huge_file_is_refused(tmp_path):
    path = tmp_path / "site.yaml"
    with path.open("wb") as file:
        file.truncate(document.MAX_BYTES + 1)
    with pytest.raises(SiteError, match="at most 20 MB"):
        read_document(path)
