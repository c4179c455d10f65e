"""FIF's texts are Latin-1. MNE writes other letters in a way that it cannot read back."""

from collections.abc import Iterable
from typing import Any

import mne


def _escaped(texts: Iterable[str]) -> list[str]:
    """Texts that share a tag. MNE decodes a tag if it holds a reference of exactly six digits."""
    texts = list(map(str, texts))
    if all(letter <= "\xff" for text in texts for letter in text):
        return texts
    return [
        "".join(f"&#{ord(c):06};" if c > "\xff" or c == "&" else c for c in text) for text in texts
    ]


def escape_texts(item: Any) -> None:
    """Prepares a Raw, Epochs, Evoked or ICA for saving, in place."""
    info = item.info
    for fields, keys in (
        (info, ("description", "experimenter")),
        (info["subject_info"] or {}, ("first_name", "middle_name", "last_name", "his_id")),
    ):
        for key in keys:
            if fields.get(key):
                fields[key] = _escaped([fields[key]])[0]
    if notes := getattr(item, "annotations", None):
        texts = list(dict.fromkeys(map(str, notes.description)))
        notes.rename(dict(zip(texts, _escaped(texts), strict=True)), verbose="error")
    if isinstance(item, mne.BaseEpochs):
        item.event_id = dict(zip(_escaped(item.event_id), item.event_id.values(), strict=True))
    elif isinstance(item, mne.Evoked) and item.comment:
        item.comment = _escaped([item.comment])[0]
