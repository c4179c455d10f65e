"""All that a workspace holds, as the public interface shows it, to compare across releases."""

import json

import numpy as np


def plain(value):
    def other(item):
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else type(item).__name__

    return json.loads(json.dumps(value, default=other))


def steps(work):
    """Paths are left out, since they were those of the folder where the files were made."""
    return plain(
        [
            {
                "call": step.call,
                "on": step.on,
                "has_problem": step.problem is not None,
                "arguments": {
                    name: value
                    for name, value in step.arguments.items()
                    if name not in ("source", "other")
                },
            }
            for step in work.history
        ]
    )


def facts(work):
    out, now = work.to_mne(), work._model.now
    places = {parts._model.number: k for k, parts in enumerate(work.decompositions)}
    return plain(
        {
            "steps": steps(work),
            "types": out.get_channel_types(),
            "bads": sorted(out.info["bads"]),
            "sfreq": out.info["sfreq"],
            "annotations": [
                [round(span.onset, 4), round(span.duration, 4), span.description]
                for span in now.state.annotations
            ],
            "labels": sorted([places[n], k, name] for (n, k), name in now.user_labels.items()),
            "neighbours": sorted([places[n], k, at[1]] for (n, k), at in now.neighbours.items()),
            "view": work._model.view,
        }
    )


def arrays(work):
    out = work.to_mne()
    found = {
        "data": out.get_data()[..., ::37],
        "positions": np.array([channel["loc"][:3] for channel in out.info["chs"]]),
    }
    for k, parts in enumerate(work.decompositions):
        found |= {
            f"{k} scores": parts.scores,
            f"{k} patterns": parts.patterns[:, :2],
            f"{k} sources": parts.sources()[..., :2, ::97],
        }
        if (checks := parts._model.known_checks) and checks.held_out is not None:
            found[f"{k} held out"] = checks.held_out
    return found


def rows(study):
    names = "name", "state", "seconds", "n_channels", "bad_channels", "found", "proposed", "removed"
    return plain([{name: getattr(row, name) for name in names} for row in study.table()])
