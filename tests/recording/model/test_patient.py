"""The patient is found in a text however it is written, and other words stay."""

from datetime import date

import mne
import pytest

import megviewer
from megviewer.recording.headers.edf_fields import patient_of
from megviewer.recording.model.patient import Patient


def patient(**subject):
    info = mne.create_info(["Oz", "T3"], 100, "eeg")
    info["subject_info"] = subject
    return Patient.of(info)


KNOWN = patient(
    first_name="Jane", last_name="Mueller-Li", his_id="MRN-48151623", birthday=date(1951, 5, 2)
)


@pytest.mark.parametrize(
    "named",
    [
        "Jane", "JANE MÜLLER-LI", "Müller, Jane", "jane_mueller", "JaneMueller", "JMueller",
        "Müllers", "Mu\u0308ller", "Li", "MRN-48151623", "mrn 48151623", "48151623", "02-MAY-1951",
        "1951-05-02", "2.5.1951", "05/02/51", "May 2nd, 1951", "19510502",
    ],
)  # fmt: skip
def test_each_way_to_name_the_patient_is_hidden(named):
    assert KNOWN.hidden_in(f"BAD: {named} coughs") == "BAD: [patient] coughs"


@pytest.mark.parametrize(
    "text", ["Lights off", "blink", "Janet", "Stimulus/S 51", "2551", "1951", "T3", "[patient]"]
)
def test_other_text_stays(text):
    assert KNOWN.hidden_in(text) == text


@pytest.mark.parametrize(
    "subject",
    [
        {"his_id": "X", "last_name": "X", "sex": 0},
        {"his_id": "0", "first_name": "No", "last_name": "Name"},
        {"last_name": "mne_anonymize", "id": 5},
        {"last_name": "Female_33yr"},
        {"last_name": "Oz Bad"},
    ],
)
def test_a_placeholder_hides_nothing(subject):
    text = "BAD_x no name, female voice 5 at Oz, X 0"
    assert patient(**subject).hidden_in(text) == text


def test_a_name_in_a_script_without_spaces():
    assert patient(last_name="山田").hidden_in("山田さんが動く") == "[patient]さんが動く"


@pytest.mark.parametrize(
    "field, named",
    [
        ("X F X O'Brien_Mary-Jane", "OBrien"),
        ("X F X Le_Van_Da", "Le Van Da"),
        ("X M X Mueller_Juergen", "Muller"),
        ("John Smith 12.03.1960", "1960-03-12"),
        ("John Smith 03/25/1960", "25 March 1960"),
        ("Smith^John 1234567 M 12-MAR-1960", "12.03.1960"),
        ("1234567 M 12-MRZ-1960 Kurz", "12. März 1960"),
        ("4711 M X Kurz", "4711"),
    ],
)
def test_whatever_an_edf_says_is_hidden(field, named):
    assert patient(**patient_of(field)).hidden_in(f"saw {named} move") == "saw [patient] move"


@pytest.mark.parametrize(
    "code, event",
    [
        ("sub-control01", "control"), ("sub-control", "control"), ("S001", "Stimulus/S001"),
        ("1001", "1001"),
    ],
)  # fmt: skip
def test_a_studys_code_takes_no_event_with_it(code, event):
    assert patient(his_id=code).hidden_in(event) == event


def test_nihon_kohden_keeps_the_patient_in_a_file_of_its_own(recordings, tmp_path):
    work = megviewer.open(recordings / "nihon-kohden" / "MB0400FU.EEG")
    assert work.to_mne().info["subject_info"]["birthday"] == date(2019, 1, 1)
    work.annotate(2, 1, "Asdf moves")
    assert "“[patient] moves”" in work.export(tmp_path / "x_raw.fif")[-1]
    assert b"Asdf" not in (tmp_path / "x_raw.fif").read_bytes()
