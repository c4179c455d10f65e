"""What `megviewer group` does: from a study to its grand averages, measures and components."""

from argparse import Namespace
from collections.abc import Iterator

from megviewer.api.study import Study
from megviewer.display.averages import MOST_CHANNELS
from megviewer.errors import InputError
from megviewer.recording.files.safe_write import check_target
from megviewer.studies.batch import discover, staging
from megviewer.studies.group.members import COMMON
from megviewer.studies.group.shared_figure import verdict
from megviewer.wording import counted, series


def _files(asked: Namespace) -> list[str]:
    names = [] if asked.stimulus else ["grand-ave.fif", "averages.png"]
    names += ["measures.csv"] if asked.window else []
    return names + (["shared.png", "shared.csv"] if asked.shared else [])


def _check(study: Study, asked: Namespace) -> None:
    """Before the work, which may take long."""
    if asked.stimulus and (not asked.shared or asked.event or asked.difference or asked.window):
        raise InputError("--stimulus goes with --shared, and without events or windows.")
    if asked.shared and not (asked.difference or len(asked.event) < 2):
        raise InputError("--shared takes one --event, or a --difference.")
    staging.make_folder(asked.output.absolute(), sources := discover.files_of_all(study.recordings))
    for name in _files(asked):
        check_target(asked.output / name, sources, asked.overwrite)


def run(study: Study, asked: Namespace) -> Iterator[str]:
    """Yields what to tell the user."""
    _check(study, asked)
    folder, overwrite = asked.output, asked.overwrite
    channels, difference = COMMON if asked.common else None, asked.difference
    if asked.recipe:  # whoever fails is named below, where they stop the group
        study.apply(asked.recipe, asked.jobs, asked.scheduler)
    if not asked.stimulus:
        conditions = list(dict.fromkeys([*asked.event, *(difference or ())]))
        found = study.averages(conditions or None, channels=channels)
        if asked.window:
            where = asked.window, asked.channel or None, difference
            found.save_measures(folder / "measures.csv", *where, overwrite, asked.identify)
        drawn = asked.channel[:MOST_CHANNELS] or None
        found.save_picture(
            folder / "averages.png", "conditions", drawn, difference, None, overwrite
        )
        found.save(folder / "grand-ave.fif", overwrite)
        yield f"averaged {series(found)} across {counted(len(found.people), 'person')}"
        yield from (f"note: {each}" for each in found.notes)
    if asked.shared:
        event, versus = difference or (next(iter(asked.event), None), None)
        shared = study.shared_components(asked.shared, event, versus=versus, channels=channels)
        for name in ("shared.png", "shared.csv"):
            shared.save(folder / name, overwrite=overwrite)
        yield f"{shared._found.title}. {verdict(shared._found)}"
        yield from (f"note: {each}" for each in shared.warnings)
    yield f"wrote {series(_files(asked))} in {folder}"
