"""A study: many recordings, the rounds of fitting that all get, and a person's decisions.

Any thread may call it. Workers only add files; what counts is settled here, under one lock.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from megviewer.cleaning.classes import ARTEFACTS
from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.recording.reading import OPTIONS, open_recording
from megviewer.studies import document, finding, moving, proposal, rounds, store
from megviewer.studies.batch import reason_of
from megviewer.studies.components import Components
from megviewer.studies.document import Document
from megviewer.studies.store import ACCEPTED, EXCLUDED, Record
from megviewer.studies.summary import Summary
from megviewer.studies.workers import run_jobs
from megviewer.task import QUIET, Task
from megviewer.workspace.history import History
from megviewer.workspace.work import Work

WAITING, FITTING, TO_REVIEW, FAILED = "waiting", "fitting", "to review", "failed"
STATES = (WAITING, FITTING, TO_REVIEW, ACCEPTED, EXCLUDED, FAILED)


@dataclass(eq=False)
class Loan:
    """A recording's work while a person has it, and the record that it came from."""

    index: int
    work: Work
    record: Record


def _check_options(options: dict[str, Any]) -> None:
    for name in options.keys() - OPTIONS:
        raise InputError(f"There is no option {name!r}. Choose from {', '.join(OPTIONS)}.")


class StudyModel:
    def __init__(self, content: Document, folder: Path, path: Path | None) -> None:
        self.content, self.folder, self.path = content, folder, path
        self.observers: list[Callable[[int], None]] = []  # called on any thread, with the index
        self.wanted = 0  # fitting goes on from this recording
        self._records = [store.read_record(folder / key) for key in content.keys]
        self._running: set[int] = set()
        self._lock, self._fitting = threading.RLock(), threading.Lock()

    @classmethod
    def new(cls, source: Path | Sequence[Path], options: dict[str, Any]) -> "StudyModel":
        """Until it is saved, its work lies in a folder that goes when it does."""
        _check_options(options)
        root = source if isinstance(source, Path) else None
        files = (
            finding.recordings_in(source) if isinstance(source, Path) else finding.listed([*source])
        )
        keys = [document.key_for(n, file) for n, file in enumerate(files)]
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
        return cls(content, folder, path)

    @classmethod
    def resumed(
        cls, files: Sequence[Path], root: Path, options: dict[str, Any]
    ) -> "StudyModel | None":
        """The first of these that is a study of that folder, with the folder's new recordings."""
        for file in filter(Path.is_file, files):
            if (study := cls.open(file)).content.root == root.resolve():
                study.take_in(options)
                return study
        return None

    def __len__(self) -> int:
        return len(self.content.recordings)

    def index(self, index: Any) -> int:
        if not -len(self) <= count("recording", index, -1e9) < len(self):
            raise InputError(
                f"There is no recording {index!r}; they are numbered 0 to {len(self) - 1}."
            )
        return int(index) % len(self)

    @property
    def names(self) -> list[str]:
        """Each recording's path, from the folder that they all lie in."""
        files = self.content.recordings
        try:
            top = Path(os.path.commonpath([file.parent for file in files]))
        except ValueError:  # several drives
            return [file.as_posix() for file in files]
        return [file.relative_to(top).as_posix() for file in files]

    def record(self, index: int) -> Record:
        return self._records[index]

    def state(self, index: int) -> str:
        record = self._records[index]
        if index in self._running and not record.decision:
            return FITTING
        if record.decision or record.failure:
            return record.decision or FAILED
        return TO_REVIEW if record.files and not self.is_due(index) else WAITING

    def proposed(self, index: int) -> list[int]:
        """What awaits a decision."""
        return [] if self._records[index].decision else self._offered(index)

    def _offered(self, index: int) -> list[int]:
        """What accepting removes: the rule's choice, and matched artefacts that cannot be brain."""
        record = self._records[index]
        matched = {each["component"]: each for each in record.matched}
        chosen = (
            {k for k in record.summary.proposed if k not in matched} if record.summary else set()
        )
        chosen |= {k for k, m in matched.items() if m["name"] in ARTEFACTS and not m["review"]}
        return [] if record.decision == ACCEPTED else sorted(chosen)

    def components(self, index: int) -> Components | None:
        """None where there is no decomposition."""
        with self._lock:
            record = self._records[index]
            if record.summary is None or not record.summary.fit:
                return None
            return Components.load(self._folder(index) / f"{record.files}.npz")

    # The records

    def _folder(self, index: int) -> Path:
        return self.folder / self.content.keys[index]

    def _tell(self, index: int) -> None:
        for observer in list(self.observers):
            observer(index)

    def _on_disk(self, index: int) -> Record:
        """Another program may have the same study open."""
        found, known = store.read_record(self._folder(index)), self._records[index]
        is_unwritten = found == Record() and not known.files and not known.is_damaged
        return replace(known, decision="") if is_unwritten else found

    def _put(self, index: int, record: Record) -> None:
        store.write_record(self._folder(index), record)
        self._records[index] = record
        self._tell(index)

    def _change(self, index: int, **changes: Any) -> None:
        with self._lock:
            self._put(index, replace(self._on_disk(index), **changes))

    def survey(self, task: Task = QUIET) -> None:
        """Read the header of each recording of which nothing is known yet."""
        for index in task.each(range(len(self)), "Reading headers"):
            if self._records[index] != Record():
                continue
            try:
                recording = open_recording(self.content.recordings[index], **self.content.options)
                found = Record(summary=Summary.of_header(recording))
            except InputError as error:
                found = Record(failure=reason_of(error))
            with self._lock:
                if self._records[index] == Record():
                    self._records[index] = found
                    self._tell(index)

    # Fitting

    def add_round(self, steps: rounds.Round) -> None:
        """The last round again is no new one, and what changes the data is never done twice."""
        with self._lock:
            self.drop_rounds_not_begun()
            known = self.content.rounds
            if steps not in (known[-1:] if rounds.only_fits(steps) else known):
                self._rewrite(replace(self.content, rounds=[*known, steps]))

    def drop_rounds_not_begun(self) -> None:
        with self._lock:
            begun = self.content.rounds[: max(record.done for record in self._records)]
            if not self._running and begun != self.content.rounds:
                self._rewrite(replace(self.content, rounds=begun))

    def _rewrite(self, content: Document) -> None:
        if self.path is not None:
            document.write(content, self.path, self.folder)
        self.content = content

    def is_due(self, index: int) -> bool:
        """Once a person has accepted a recording, a round may add fits to it, and no more."""
        record = self._records[index]
        left = [] if record.is_damaged else self.content.rounds[record.done :]
        if record.decision == ACCEPTED:
            return bool(left) and all(map(rounds.only_fits, left))
        is_outdated = record.summary is not None and bool(record.summary.outdated)
        return (bool(left) or is_outdated) and record.decision != EXCLUDED

    def _jobs(self, tried: set[int]) -> Iterator[rounds.Job]:
        while True:
            with self._lock:
                order = (*range(self.wanted, len(self)), *range(self.wanted))
                index = next((n for n in order if n not in tried and self.is_due(n)), None)
                if index is None:
                    return
                tried.add(index)
                self._records[index] = self._on_disk(index)
                if not self.is_due(index):
                    continue
                self._running.add(index)
                content, record = self.content, self._records[index]
                file, folder = content.recordings[index], self._folder(index)
            self._tell(index)
            yield rounds.Job(index, file, content.options, folder, record, content.rounds)

    def _settle(self, job: rounds.Job, result: rounds.Fitted | BaseException) -> bool:
        """False if a person has changed the recording meanwhile, so that the result is dropped."""
        with self._lock:
            self._running.discard(job.number)
            record = self._on_disk(job.number)
            is_current = (record.files, record.decision) == (job.record.files, job.record.decision)
            if is_current and isinstance(result, rounds.Fitted):
                try:
                    self._put(job.number, record.holding(*result, done=len(job.rounds)))
                except InputError as error:
                    result = error
            if is_current and isinstance(result, BaseException):
                self._records[job.number] = record = replace(record, failure=reason_of(result))
                with suppress(InputError):  # on a full disk, only memory holds the reason
                    store.write_record(job.folder, record)
            store.tidy(job.folder, self._records[job.number] if is_current else record)
        self._tell(job.number)
        return is_current

    def fit(self, n_jobs: int, scheduler: str | None = None, task: Task = QUIET) -> None:
        """Take every recording through the rounds that it lacks, also those that failed before."""
        tried: set[int] = set()
        with self._fitting:
            try:
                while due := [n for n in range(len(self)) if n not in tried and self.is_due(n)]:
                    slots, done = min(count("jobs", n_jobs, 1), len(due)), 0
                    task.report("Fitting recordings", 0)
                    results = run_jobs(
                        rounds.work_through, self._jobs(tried), slots, scheduler, task
                    )
                    with closing(results):
                        for job, result in results:
                            if not self._settle(job, result):
                                tried.discard(job.number)
                            done += 1
                            task.report("Fitting recordings", min(done / len(due), 1))
            finally:
                stopped, self._running = self._running, set()
                for index in stopped:
                    self._tell(index)

    # A person's work

    def lend(self, index: int) -> Loan:
        with self._lock:
            record = self._records[index] = self._on_disk(index)
            if record.is_damaged:
                raise InputError(record.failure)
            content = self.content
            work = rounds.opened(
                content.recordings[index], content.options, self._folder(index), record
            )
        return Loan(index, work, record)

    def keep(
        self, loan: Loan, history: History, decision: str | None = None, task: Task = QUIET
    ) -> None:
        """Store a person's work, with a decision if they made one. It reads samples at first."""
        index, known = loan.index, loan.record
        earlier = known.summary if known.files else None
        offered = [k for k in self._offered(index) if earlier and str(k) not in earlier.labels]
        summary = Summary.of(history, task, earlier, True, offered if decision else ())
        with self._lock:
            record = self._on_disk(index)
            if record.edits != loan.record.edits:
                raise InputError(
                    f"{self.content.recordings[index].name} has been changed elsewhere since this "
                    "workspace was opened. Open it from the study again."
                )
            files = store.write_work(self._folder(index), history, loan.work.view, task)
            # A round that came in meanwhile is not in this history, so it is due again.
            record = record.holding(files, summary, done=loan.record.done, edits=record.edits + 1)
            if decision is not None:
                record = replace(record, decision=decision, matched=[])
            self._put(index, record)
            loan.record = record
            loan.work.mark_saved(history)
            if index not in self._running:
                store.tidy(self._folder(index), record)

    def accepted(
        self, loan: Loan, history: History, chosen: Sequence[int] | None = None, task: Task = QUIET
    ) -> History:
        """The history once the proposal, or else `chosen`, is removed. Nothing is stored."""
        proposal.require_current(history.now)
        parts, record = proposal.latest(history.now), self._records[loan.index]
        if parts is None:
            return history
        is_same_fit = record.summary is not None and record.summary.fit == proposal.identity(parts)
        if chosen is None:
            chosen = self._offered(loan.index) if is_same_fit else []
        matched = {each["component"]: each["name"] for each in record.matched if is_same_fit}
        return history.then(proposal.accepting(parts, chosen, matched, history.now, task), task)

    def decide(self, index: int, decision: str) -> None:
        """Exclude a recording, or with "" take a decision back. Its work stays."""
        self._change(index, decision=decision)

    def suggest(self, index: int, component: int, name: str, reason: str) -> bool:
        """A label for a person to confirm. False if they have decided on the recording already."""
        found = self.components(index)
        with self._lock:
            record = self._on_disk(index)
            if (
                record.decision
                or found is None
                or record.summary is None
                or str(component) in record.summary.labels
            ):
                return False
            review = bool(found.review[component])
            new = {"component": component, "name": name, "reason": reason, "review": review}
            new["variance"] = float(found.variance[component])
            others = [each for each in record.matched if each["component"] != component]
            self._put(index, replace(record, matched=[*others, new]))
        return True

    # The file

    def save(self, path: Path, task: Task = QUIET) -> None:
        """From now on, every change is kept there as it is made."""
        if path.suffix.lower() != document.ENDING:
            raise InputError(f"A study's name must end in {document.ENDING}, unlike {path.name}.")
        if self.path is not None and path.exists() and path.samefile(self.path):
            self._rewrite(self.content)
            return
        if not self._fitting.acquire(blocking=False):
            raise InputError(
                "The study is being fitted. Wait for that, or cancel it, and save then."
            )
        try:
            with self._lock:
                self.folder = moving.copied(self.content, self.folder, path, task)
                self.path = path
        finally:
            self._fitting.release()

    def take_in(self, options: dict[str, Any]) -> None:
        """Add the recordings that have come into its folder since, and further options."""
        _check_options(options)
        content = replace(self.content, options=self.content.options | options)
        assert content.root is not None
        known = {file.resolve() for file in content.recordings}
        new = [file for file in finding.recordings_in(content.root) if file.resolve() not in known]
        keys = [document.key_for(n, file) for n, file in enumerate(new, len(self))]
        with self._lock:
            self._records += [Record()] * len(new)
            files = [*content.recordings, *new]
            grown = replace(content, recordings=files, keys=[*content.keys, *keys])
            if grown != self.content:
                self._rewrite(grown)
