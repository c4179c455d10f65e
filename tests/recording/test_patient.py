"""The patient is found in a text however it is written, and other words stay."""

from datetime import date

import mne
import pytest

from megviewer.recording.patient import Patient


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
