import json

import pytest

from megviewer import InputError
from megviewer.documents.recipe import read_recipe

STEPS = [
    {"step": "filter", "highpass": 0.5},
    {"step": "set_unit", "channels": ["A//1,]", "5"], "unit": "µV"},
    {"step": "decompose", "id": 1, "method": "sobi"},
    {"step": "project_out", "parts": 1, "classes": ["ocular"]},
]
TEXT = json.dumps(
    {"format": "megviewer-recipe", "version": 3, "steps": STEPS}, indent=1, ensure_ascii=False
)


@pytest.mark.parametrize(
    "text, encoding",
    [
        *((TEXT, name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        (f"```json\r\n{TEXT}\r\n```\r\n", "utf-8"),
        ("// Ann's recipe\n" + TEXT.replace("0.5", "0.5, /* Hz */"), "utf-8"),
        (TEXT.replace('"', "'"), "utf-8"),
        (TEXT.replace('"filter"', "“filter”").replace(" ", "\u00a0"), "utf-8"),
        (TEXT.replace("sobi", " SOBI ").replace("ocular", "Ocular"), "utf-8"),
        (TEXT.replace("0.5", '"0.5"').replace(": 1", ': "1"'), "utf-8"),
    ],
)
def test_a_recipe_reads_the_same_however_it_was_typed(tmp_path, text, encoding):
    (tmp_path / "x.json").write_bytes(text.encode(encoding))
    assert read_recipe(tmp_path / "x.json") == STEPS


@pytest.mark.parametrize(
    "text, word",
    [
        (TEXT.replace("0.5", "0,5"), "line 7.*with a point"),
        (TEXT.replace("0.5", '0.5, "highpass": 1'), "'highpass' twice"),
        (TEXT.replace("0.5", '"1,000"'), "must be a number"),
        (TEXT[:-9], "not JSON"),
        ("", "empty"),
    ],
)
def test_what_is_unclear_in_a_recipe_is_named(tmp_path, text, word):
    (tmp_path / "x.json").write_text(text, "utf-8")
    with pytest.raises(InputError, match=word):
        read_recipe(tmp_path / "x.json")
