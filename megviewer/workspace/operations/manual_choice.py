"""A person's choice of components, kept in a recipe for the recording that it was made on.

It is kept by maps, since a blind fit's order and last digits vary with the number of threads.
"""

from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number
from megviewer.recording.model.fingerprint import fingerprint
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.fields import texts

_SAME_MAP = 0.9  # a cosine, chosen by judgement; a repeated fit gives over 0.99


def noted(parts: DecompositionModel, components: tuple[int, ...]) -> dict[str, Any]:
    return {
        "recording": fingerprint(parts.state.recording),
        "channels": parts.channel_names,
        "maps": [[float(f"{x:.5g}") for x in parts.patterns[:, k]] for k in components],
    }


def check(seen: Any) -> None:
    if not isinstance(seen, dict) or seen.keys() != {"recording", "channels", "maps"}:
        raise InputError("seen holds recording, channels and maps.")
    names = texts("channels", seen["channels"])
    maps = [
        [number("maps", x) for x in listed("maps", row)] for row in listed("maps", seen["maps"])
    ]
    sizes = set(map(len, maps))
    if not names or len(sizes) != 1 or sizes.pop() % len(names):
        raise InputError("the maps in seen do not match its channels.")


def found(seen: dict[str, Any], parts: DecompositionModel) -> tuple[int, ...] | None:
    """None on another recording. On the same one, a choice that cannot be repeated is an error."""
    if seen["recording"] != fingerprint(parts.state.recording):
        return None
    then = {name: row for row, name in enumerate(texts("channels", seen["channels"]))}
    now = {name: row for row, name in enumerate(parts.channel_names)}
    shared, n_delays = [name for name in then if name in now], len(parts.fit.delays)
    maps = np.array(seen["maps"], float).reshape(len(seen["maps"]), len(seen["channels"]), -1)
    best: list[int] = []
    if shared and len(parts) and maps.shape[2] == n_delays:
        rows = [now[name] for name in shared]
        scale = parts.fit.scale.reshape(-1, n_delays)[rows]
        patterns = parts.patterns.T.reshape(len(parts), -1, n_delays)
        old = (maps[:, [then[name] for name in shared]] / scale).reshape(len(maps), -1)
        new = (patterns[:, rows] / scale).reshape(len(parts), -1)
        sizes = np.outer(np.linalg.norm(old, axis=1), np.linalg.norm(new, axis=1))
        cosines = np.abs(old @ new.T) / np.maximum(sizes, 1e-300)
        best = [int(row.argmax()) for row in cosines if row.max() >= _SAME_MAP]
    if len(set(best)) < len(maps):
        raise InputError(
            f"The recipe was made on this recording, but {parts.title} does not give the chosen "
            "components again, perhaps since a recipe holds no bad marks. Export from the "
            "workspace, or delete seen from the recipe to choose by class."
        )
    return tuple(best)
