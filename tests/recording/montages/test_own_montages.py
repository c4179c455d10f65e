"""Users' montages: their text, their fit to other people's files, and the library."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer import InputError
from megviewer.recording import montages
from megviewer.recording.montages import Montage, library
from megviewer.recording.montages.draft import starting_from
from megviewer.recording.montages.own import Lead
from tests.recording.montages.montage_cases import (
    OLD,
    TEN_TWENTY,
    V,
    assert_same,
    page,
    planted,
    recording_of,
    traces,
    values,
)

HEADING = "MEGViewer montage 1\n"
TEXT = f"""{HEADING}name: Schläfen
# from the ward

Fp1 - F7
F7 - T3

C3 - mean(A1, A2)
Cz - average
"""
MONTAGE = Montage(
    "Schläfen",
    (
        (Lead("Fp1", ("F7",)), Lead("F7", ("T3",))),
        (Lead("C3", ("A1", "A2")), Lead("Cz", ("average",))),
    ),
)


def typed(*lines):
    return montages.from_stored([HEADING + "name: Mine\n" + "\n".join(lines)])


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace(" - ", " – ").encode("cp1252"),
        TEXT.replace(" - ", "−").replace("name:", "Name =").encode(),
        TEXT.replace(" - ", "\t-\u00a0").replace("\n", "  \n  ").encode(),
        ("\n# ours\n" + TEXT.replace("F7\n", "F7  # note\n# note\n") + "\n\n").encode(),
    ],
)
def test_reading_what_people_save(tmp_path, content):
    (tmp_path / "a.montage").write_bytes(content)
    assert montages.read_montage(tmp_path / "a.montage") == MONTAGE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "begins with the line"),
        ("Fp1 - F7", "begins with the line"),
        (TEXT.replace("montage 1", "montage 2"), "newer MEGViewer"),
        (HEADING, "has no traces"),
        (HEADING + "Fp1 - F7 - T7", "Line 2, “Fp1 - F7 - T7”, is not a trace"),
        (HEADING + "\nFp1 -", "Line 3"),
        (HEADING + "Fp1,F7", "Line 2"),
        (HEADING + "Fp1\tF7", "Line 2"),
        (HEADING + "C3 - mean(A1, A2", "Line 2"),
        (HEADING + "other channels: maybe", "yes or no"),
        (HEADING + "name: average\nCz", "built-in"),
        (TEXT + TEXT, "one montage a file"),
        pytest.param(HEADING + "Cz\n" * 100_000, "too large", id="large"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, text, message):
    (tmp_path / "a.montage").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"a.montage.*{message}"):
        montages.read_montage(tmp_path / "a.montage")


names = st.lists(st.sampled_from([*'F1 -−–"#,:()é', "name", "mean"]), min_size=1).map("".join)
leads = st.builds(Lead, names, st.lists(names, max_size=3).map(tuple))


@given(st.lists(st.lists(leads, min_size=1, max_size=4), min_size=1, max_size=3), st.booleans())
def test_any_names_come_back(chains, others):
    montage = Montage("#1: <b>mine</b>", chains, others)
    assert montages.from_stored(json.loads(json.dumps(montages.to_stored([montage])))) == (montage,)


@pytest.mark.parametrize("junk", [None, 3, TEXT, {"a": 1}, [None, [], {}, "x", HEADING]])
def test_stored_junk_is_ignored(junk):
    assert montages.from_stored(junk) == montages.own_montages({"montages": junk}) == ()
    assert montages.from_stored([junk, TEXT]) == (MONTAGE,)


@pytest.mark.parametrize("form", ["{}", "EEG {}-Ref", "{}."])
def test_it_fits_other_peoples_files(form):
    sites = [*TEN_TWENTY, "A1", "A2"]
    recording = planted({form.format(site): V[site] for site in sites} | {"ECG": V["ECG"]})
    assert page(recording, "Schläfen", [MONTAGE]) == "Fp1-F7 F7-T7 | C3-A1/A2 Cz-avg | ECG"
    found = values(recording, "Schläfen", [form.format("O1")], [MONTAGE])
    assert_same(found["F7-T7"], V["F7"] - V["T7"])
    assert_same(found["C3-A1/A2"], V["C3"] - (V["A1"] + V["A2"]) / 2)
    assert_same(found["Cz-avg"], V["Cz"] - np.mean([V[s] for s in sites if s != "O1"], axis=0))
    assert montages.offered(recording, [MONTAGE])[-1] == "Schläfen"
    assert montages.named(recording, "SCHLÄFEN", [MONTAGE]) == "Schläfen"


def test_other_ways_to_name_a_trace():
    recording = planted({s: V[s] for s in [*TEN_TWENTY, "ECG", "EOG"]} | {"POL T1": V["T1"]})
    own = typed("FP1-F7", "EEG T3-Ref - EEG T5-Ref", "t1 - T3", "EEG T4-LE", "EKG", "Cz-avg")
    assert page(recording, "Mine", own) == "Fp1-F7 T7-P7 POL T1-T7 T8 ECG Cz-avg | EOG"
    assert_same(values(recording, "Mine", own=own)["POL T1-T7"], V["T1"] - V["T7"])
    assert page(recording, "Mine", typed("other channels: no", "Cz")) == "Cz"


def test_what_a_file_lacks_is_left_out_and_never_replaced():
    recording = planted(TEN_TWENTY)
    own = typed("Fp1 - F7", "F7 - Sp1", "T3-Sp1", "C3 - mean(Cz, A1)", "Cz - Cz", "T3 - T5")
    assert page(recording, "Mine", own) == "Fp1-F7 | T7-P7"
    own = typed("Sp1 - Sp2", "A1 - Cz", "T1", "Cz")
    assert "Mine" not in montages.offered(recording, own)
    with pytest.raises(InputError, match="“Mine” at Sp1, A1 and T1. Choose from"):
        traces(recording, "Mine", own=own)


def test_stored_pairs_can_be_reordered_but_not_combined():
    recording = planted(dict.fromkeys(["FP1-F7", "F7-T3", "T3-T5", "T5-O1"], V["Cz"]))
    own = typed("T7 - P7", "Fp1-F7", "F7 - Fp1", "FP1-F7 - F7-T3", "Fp1 - T3", "Fp1")
    assert page(recording, "Mine", own) == "T3-T5 FP1-F7"


def assert_copies_are_true(recording):
    for name in montages.offered(recording):
        copy = starting_from(recording, name, ())._replace(name="Copy").finished()
        own = montages.from_stored(montages.to_stored([copy]))
        found, expected = (traces(recording, each, own=own) for each in ("Copy", name))
        kept = [each[1:4] for each in expected if recording.types[each.row] == "eeg"]
        if name.startswith(("MEG", "As")):
            assert found == expected
        assert [each[1:4] for each in found if recording.types[each.row] == "eeg"] == kept


def test_a_copy_of_a_built_in_montage_shows_the_same():
    sites = [*TEN_TWENTY, "A1", "A2", "ECG"]
    assert_copies_are_true(planted({OLD.get(site, site): V[site] for site in sites}))


@pytest.mark.parametrize(
    "file",
    ["edf/chtypes_edf.edf", "clinical/GPD_sample4_bipolar.edf", "neuromag/sample_audvis_raw.fif"],
)
def test_copies_on_real_files(recordings, file):
    assert_copies_are_true(recording_of(recordings / file))


def test_the_library(montage_folder):
    view = {}
    first, second = (Montage(name, MONTAGE.chains) for name in ("../a/b", "..:a:b"))
    for montage in (first, second, MONTAGE):
        library.save(montage, view)
    assert len(list(montage_folder.iterdir())) == 3
    assert set(montages.own_montages({})) == {first, second, MONTAGE}

    another = {}
    for name in ("Average", "Schläfen", "Schläfen"):
        montages.carry(name, another)
    assert another == {"montages": montages.to_stored([MONTAGE])}

    path = montage_folder / "Schläfen.montage"
    path.write_text(TEXT + "O1 - O2\n", encoding="utf-8")
    assert montages.own_montages({})[-1].chains[1][-1] == Lead("O1", ("O2",))
    assert montages.own_montages(view)[-1] == MONTAGE  # a workspace looks as it did
    path.write_text("broken")
    assert len(montages.own_montages({})) == 2 and "Schläfen.montage" in library.problems()[0]
    library.save(MONTAGE, view)
    assert path.read_text() == "broken"

    library.delete(first.name, view)
    assert set(montages.own_montages(view)) == {second, MONTAGE}


def test_a_library_that_cannot_be_made(montage_folder):
    montage_folder.write_text("a file")
    view = {}
    with pytest.raises(InputError, match="cannot be made.*MEGVIEWER_MONTAGES"):
        library.save(MONTAGE, view)
    assert montages.own_montages(view) == ()
