"""A study: many recordings, the rounds of fitting that all get, and a person's decisions.

Any thread may call it.
"""

import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.errors import InputError, SourceChanged
from megviewer.methods.parameters import count
from megviewer.recording.files.locking import Busy
from megviewer.recording.io.reading import OPTIONS, open_recording
from megviewer.recording.model.source_check import Stamp, stamps
from megviewer.signals.core.spool import Spool
from megviewer.studies.batch import discover
from megviewer.studies.batch.workers import reason_of
from megviewer.studies.model import document, fit_jobs, moving, proposal, store
from megviewer.studies.model.components import Components
from megviewer.studies.model.cutting import with_rejection_last
from megviewer.studies.model.document import Document
from megviewer.studies.model.fitting import FittedStudy
from megviewer.studies.model.store import ACCEPTED, EXCLUDED, Record
from megviewer.studies.model.summary import Summary
from megviewer.task import QUIET, Task
from megviewer.workspace.history import History
from megviewer.workspace.selected_steps import with_checked
from megviewer.workspace.work import Work


@dataclass(eq=False)
class Checkout:
    """A recording's work while a person has it, and the record that it came from."""

    index: int
    work: Work
    record: Record
    name: str = field(default_factory=lambda: uuid.uuid4().hex[:12])  # should it be set aside


class _Overtaken(InputError):
    """The study holds newer work."""


def _check_options(options: dict[str, Any]) -> None:
    for name in options.keys() - OPTIONS:
        raise InputError(f"There is no option {name!r}. Choose from {', '.join(OPTIONS)}.")


class StudyModel(FittedStudy):
    def __init__(self, content: Document, folder: Path, path: Path | None) -> None:
        super().__init__(content, folder, path)
        self._surveyed: dict[int, tuple[Stamp, ...]] = {}
        self.results = Spool()  # what each recording has given to a group

    @classmethod
    def new(cls, source: Path | Sequence[Path], options: dict[str, Any]) -> "StudyModel":
        """Until it is saved, its work lies in a folder that goes when it does."""
        _check_options(options)
        if isinstance(source, Path):
            root, files = source, discover.recordings_in(source)
        else:
            root, files = None, discover.listed([*source])
        keys = [document.key_for(n) for n in range(len(files))]
        scratch = Path(tempfile.mkdtemp(prefix="megviewer-study-"))
        study = cls(Document(root, files, keys, options, []), scratch, None)
        weakref.finalize(study, shutil.rmtree, scratch, ignore_errors=True)
        return study

    @classmethod
    def open(cls, path: Path) -> "StudyModel":
        content, folder = document.read(path)
        if content.rounds and not folder.is_dir():
            raise InputError(
                f"{path.name} keeps its fits and decisions in the folder {folder.name}, which is "
                "not beside it. Put it there."
            )
        study = cls(content, folder, path)
        study.clear_up_after_export()
        return study

    @classmethod
    def resumed(
        cls, files: Iterable[Path], root: Path, options: dict[str, Any]
    ) -> "StudyModel | None":
        """The first of these that is a study of that folder, with the folder's new recordings."""
        for file in filter(Path.is_file, files):
            if (study := cls.open(file)).content.root == root.resolve():
                study.take_in(options)
                return study
        return None

    def index(self, index: Any) -> int:
        if not -len(self) <= count("recording", index, -1e9) < len(self):
            raise InputError(
                f"There is no recording {index!r}; they are numbered 0 to {len(self) - 1}."
            )
        return int(index) % len(self)

    @property
    def names(self) -> list[str]:
        return discover.names_of(self.content.recordings)

    @property
    def fits(self) -> list[str]:
        return [self.record(n).fit for n in range(len(self))]

    def proposed(self, index: int) -> list[int]:
        """What awaits a decision."""
        return [] if self.record(index).decision else self._offered(index)

    def _offered(self, index: int) -> list[int]:
        """What accepting removes: the rule's choice, and matched artefacts that cannot be brain."""
        record = self.record(index)
        matched = {each["component"]: each for each in record.matched}
        chosen = set(record.summary.proposed if record.summary else ()) - matched.keys()
        chosen |= {k for k, m in matched.items() if m["name"] in ARTEFACTS and not m["review"]}
        return [] if record.decision == ACCEPTED else sorted(chosen)

    def components(self, index: int) -> Components | None:
        """None where there is no decomposition."""

        def read(record: Record) -> Components | None:
            if not record.fit:
                return None
            return Components.load(self.folder_of(index) / f"{record.files}.npz")

        return self._reading(index, read)

    def survey(self, task: Task = QUIET) -> None:
        """Catch up with all, and read the header of each recording that has no work yet."""
        self.examine(task)
        for index in task.each(range(len(self)), "Reading headers"):
            known, stamp = self._records[index], stamps([self.content.recordings[index]])
            is_stored = self._versions.get(self.folder_of(index))
            if is_stored or self._surveyed.get(index) == stamp:
                continue
            try:
                recording = open_recording(self.content.recordings[index], **self.content.options)
                found = Record(summary=Summary.of_header(recording))
            except InputError as error:
                found = Record(failure=reason_of(error))
            with self._lock:
                self._surveyed[index] = stamp
                if self._records[index] is known:
                    self._records[index] = found
                    self._tell(index)

    # A person's work

    def lend(self, index: int) -> Checkout:
        def read(record: Record) -> Checkout:
            if record.is_damaged:
                raise InputError(record.failure)
            if self.change(index):
                raise SourceChanged(record.failure)
            file, options = self.content.recordings[index], self.content.options
            work = fit_jobs.opened(file, options, self.folder_of(index), record)
            return Checkout(index, work, record)

        self.look_at(index)
        return self._reading(index, read)

    def _why_not_kept(self, checkout: Checkout, record: Record, decision: str | None) -> str:
        name = self.content.recordings[checkout.index].name
        if record.edits != checkout.record.edits:
            return (
                f"{name} has been changed elsewhere since this workspace was opened. Open it from "
                "the study again."
            )
        if decision and checkout.index in self._excluded_elsewhere:
            return f"{name} has been excluded elsewhere. Include it before you accept it."
        # No recipe reaches an accepted recording, so it would go without for good.
        is_first = decision and not record.decision and not record.failure
        if is_first and self.lacks_recipe(checkout.record):
            is_due = self.lacks_recipe(record)
            way_out = "Fit the study" if is_due else "Open it from the study again"
            return (
                f"This work on {name} has not been through the study's recipe. {way_out} before "
                "you accept it."
            )
        return ""

    def keep(
        self, checkout: Checkout, history: History, decision: str | None = None, task: Task = QUIET
    ) -> None:
        """Store a person's work, with a decision if they made one. It reads samples at first."""
        try:
            self._keep(checkout, history, decision, task)
        except (SourceChanged, _Overtaken) as error:
            if not checkout.work.unsaved:
                raise
            folder = self.folder_of(checkout.index)
            file = store.set_aside(folder, checkout.name, history, checkout.work.view, task)
            raise type(error)(f"{error} What you have done here is in {file}.") from error

    def _keep(self, checkout: Checkout, history: History, decision: str | None, task: Task) -> None:
        index, known = checkout.index, checkout.record
        self.look_at(index, task)
        if change := self.change(index):
            raise SourceChanged(change)
        earlier = known.summary if known.files else None
        offered = [k for k in self._offered(index) if earlier and str(k) not in earlier.labels]
        checked = with_checked(history, list(checkout.work.unchecked), task)
        summary = Summary.of(checked, task, earlier, True, offered if decision else ())
        with self.holding(index) as record:
            folder, view = self.folder_of(index), checkout.work.view
            if reason := self._why_not_kept(checkout, record, decision):
                raise _Overtaken(reason)
            files = store.write_work(folder, checked, view, task)
            if (seen := self._seen.get(index)) and seen.work == checkout.record.files:
                self._saw(index, seen._replace(work=files))  # both rest on the same samples
            # A round that came in meanwhile is not in this history, so it is due again.
            record = record.holding(
                files, summary, done=checkout.record.done, edits=record.edits + 1
            )
            if decision is not None:
                record = replace(record, decision=decision, matched=[])
            self._put(index, record)
            checkout.record = record
            checkout.work.mark_saved(history)
            if index not in self._running:
                store.tidy(folder, record)

    def accepted(
        self,
        checkout: Checkout,
        history: History,
        chosen: Sequence[int] | None = None,
        task: Task = QUIET,
    ) -> History:
        """The history once the proposal, or else `chosen`, is removed. Nothing is stored."""
        proposal.require_current(history.now)
        parts, record = proposal.latest(history.now), self._records[checkout.index]
        if parts is None:
            return history
        is_same_fit = record.fit == proposal.identity(parts)
        if chosen is None:
            chosen = self._offered(checkout.index) if is_same_fit else []
        matched = {each["component"]: each["name"] for each in record.matched if is_same_fit}
        steps = proposal.accepting(parts, chosen, matched, history.now, task)
        return with_rejection_last(history.then(steps, task), task)

    def exclude(self, index: int, excluded: bool = True) -> None:
        """Or include it again, to be reviewed. Its work stays."""
        with self.holding(index) as record:
            if excluded or record.decision == EXCLUDED:
                self._put(index, replace(record, decision=EXCLUDED if excluded else ""))

    def name_people(self, names: Mapping[int, str]) -> None:
        """By recording. An empty name takes back the one that was given."""
        with self.writing():
            people = self.content.people | {self.content.keys[n]: name for n, name in names.items()}
            self._rewrite(replace(self.content, people={k: v for k, v in people.items() if v}))

    def suggest(self, index: int, component: int, name: str, reason: str, fit: str = "") -> bool:
        """A label for a person to confirm, in the `fit` that they saw; by default the latest known.

        False if they have decided on the recording already, or it has had another fit since.
        """
        fit = fit or self.record(index).fit
        with self.holding(index) as record:
            found, labels = self.components(index), record.summary.labels if record.summary else {}
            if record.decision or found is None or record.fit != fit or str(component) in labels:
                return False
            review = bool(found.review[component])
            new = {"component": component, "name": name, "reason": reason, "review": review}
            new["variance"] = float(found.variance[component])
            others = [each for each in record.matched if each["component"] != component]
            self._put(index, replace(record, matched=[*others, new]))
        return True

    # The file

    def save(
        self, path: Path, task: Task = QUIET, overwrite: bool | None = None, leave_copy: bool = True
    ) -> None:
        """From now on, every change is kept there as it is made."""
        if path.suffix.lower() != document.ENDING:
            raise InputError(f"A study's name must end in {document.ENDING}, unlike {path.name}.")
        if self.path is not None and path.exists() and path.samefile(self.path):
            self.catch_up()  # all is there already
            return
        if self.content.rounds and not self.folder.is_dir():
            raise InputError(f"{self.folder} is gone. Open the study where it is now.")
        with self._lock, ExitStack() as held:
            try:
                held.enter_context(self._turn_to_fit(wait=False))
                held.enter_context(self._turn_to_write())
            except Busy as error:
                raise InputError(
                    "The study is being fitted. Wait for that, or cancel it, and save then."
                ) from error
            except InputError:
                pass  # it is read-only, and the copy is the way to work on it
            with suppress(InputError):  # if its file is gone or replaced, this rescues it
                self._reread_document()
            earlier, work = self.path, self.folder
            self.folder = moving.copied(self.content, work, path, overwrite, task)
            self.path = path
            if earlier is not None and not leave_copy:
                with suppress(OSError):
                    earlier.unlink()  # first, so that whoever else has it open is told
                    shutil.rmtree(work, ignore_errors=True)

    def take_in(self, options: dict[str, Any]) -> None:
        """Add the recordings that have come into its folder since, and further options."""
        _check_options(options)
        assert self.content.root is not None
        found = discover.recordings_in(self.content.root)

        def grown() -> Document:
            content = self.content
            known = {file.resolve() for file in content.recordings}
            new = [file for file in found if file.resolve() not in known]
            keys = [document.key_for(len(self) + n) for n in range(len(new))]
            files, keys = [*content.recordings, *new], [*content.keys, *keys]
            return replace(content, recordings=files, keys=keys, options=content.options | options)

        if grown() != self.content:
            with self.writing():
                self._rewrite(grown())
