"""Taking a study's recordings through its rounds, and the state that each is in.

Workers only add files; what counts is settled here, under the lock.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.recording.files.locking import Busy
from megviewer.studies.batch.workers import reason_of, run_jobs
from megviewer.studies.model import fit_jobs, store
from megviewer.studies.model.cutting import only_cuts
from megviewer.studies.model.document import Document
from megviewer.studies.model.on_disk import KeptStudy
from megviewer.studies.model.store import ACCEPTED, EXCLUDED, Record
from megviewer.task import QUIET, Task

# The other states are a person's decisions.
WAITING, FITTING, TO_REVIEW = "waiting", "fitting", "to review"
FAILED, CHANGED = "failed", "changed"


class FittedStudy(KeptStudy):
    def __init__(self, content: Document, folder: Path, path: Path | None) -> None:
        super().__init__(content, folder, path)
        self.wanted = 0  # fitting goes on from this recording
        self._running: set[int] = set()
        self._afresh: set[int] = set()  # changed recordings that this fit is to begin again

    def state(self, index: int) -> str:
        record = self.record(index)
        if index in self._running and not record.decision:
            return FITTING
        if self.change(index) and not record.decision:
            return WAITING if index in self._afresh else CHANGED
        if record.decision or record.failure:
            return record.decision or FAILED
        return TO_REVIEW if record.files and not self.is_due(index) else WAITING

    def add_round(self, steps: fit_jobs.Round) -> None:
        """While another program is fitting it does nothing, so give `fit` the steps too."""
        with suppress(Busy), self._turn_to_fit(wait=False):
            self._end_rounds_with(steps)

    def renew_changed(self) -> None:
        """Let the next fit begin afresh those whose file has changed. Their work is set aside."""
        self._afresh = {n for n in range(len(self)) if self.state(n) == CHANGED} | self._afresh

    def drop_rounds_not_begun(self) -> None:
        self.add_round([])

    def _end_rounds_with(self, steps: fit_jobs.Round) -> None:
        """The last round again is no new one, and what changes the data is never done twice."""
        with self.writing():
            self.catch_up()
            begun = max(record.reached for record in self._records)
            # A .megs from a backup lacks the later rounds, whose places a new one must not take.
            known = (self.content.rounds + [[]] * begun)[:begun]
            latest = known[-1:] if fit_jobs.only_fits(steps) else known
            if only_cuts(steps):  # one replaces the other, so an earlier one may come back
                latest = list(filter(only_cuts, known))[-1:]
            if steps and steps not in latest:
                known.append(steps)
            if known != self.content.rounds:
                self._rewrite(replace(self.content, rounds=known))

    def lacks_recipe(self, record: Record) -> bool:
        return not all(map(fit_jobs.only_fits, self.content.rounds[record.done :]))

    def why_not_ready(self, index: int) -> str:
        """For an export or a group. A further fit that is still to come changes no data."""
        record = self.record(index)
        if record.decision:
            is_uncut = self.is_due(index) and self.lacks_recipe(record)
            return (record.failure or "It has not been cut into trials yet.") if is_uncut else ""
        if self.state(index) in (FAILED, CHANGED):
            return record.failure
        if self.content.rounds[record.done :] and not record.files:
            return "It has not been fitted yet."
        return "The recipe has not reached it yet." if self.lacks_recipe(record) else ""

    def is_due(self, index: int) -> bool:
        """Once a person has accepted a recording, a round may add fits or cut it, and no more."""
        record = self.record(index)
        if self.change(index):
            return index in self._afresh and not record.decision
        left = [] if record.is_damaged else self.content.rounds[record.done :]
        if record.decision == ACCEPTED:
            return bool(left) and all(map(fit_jobs.reaches_accepted, left))
        is_outdated = record.summary is not None and bool(record.summary.outdated)
        return (bool(left) or is_outdated) and record.decision != EXCLUDED

    def _jobs(self, tried: set[int]) -> Iterator[fit_jobs.Job]:
        while True:
            with self._lock:
                order = (*range(self.wanted, len(self)), *range(self.wanted))
                index = next((n for n in order if n not in tried and self.is_due(n)), None)
                if index is None:
                    return
                tried.add(index)
                self._reread(index)
                if not self.is_due(index):
                    continue
                self._running.add(index)
                content, record = self.content, self._records[index]
                file, folder = content.recordings[index], self.folder_of(index)
                afresh = bool(self.change(index))
            self._tell(index)
            yield fit_jobs.Job(index, file, content.options, folder, record, content.rounds, afresh)

    def _take(self, job: fit_jobs.Job, record: Record, result: fit_jobs.FitResult) -> None:
        if job.afresh:
            store.keep_aside(job.folder, record)
            record = Record(edits=record.edits + 1)  # so that no open workspace is taken for it
        self._put(job.number, record.holding(result.files, result.summary, len(job.rounds)))
        self._saw(job.number, result.seen)
        self._afresh.discard(job.number)

    def _settle(self, job: fit_jobs.Job, result: fit_jobs.FitResult | BaseException) -> bool:
        """False if a person has changed the recording meanwhile, so that the result is dropped."""
        with self.holding(job.number) as record:
            self._running.discard(job.number)
            is_current = record.is_like(job.record)
            if is_current and isinstance(result, fit_jobs.FitResult):
                try:
                    self._take(job, record, result)
                except InputError as error:
                    result = error
            if is_current and job.afresh and isinstance(result, BaseException):
                # The record stays as it is, for the day that the original is put back.
                self._afresh.discard(job.number)
                why = f"Its file has changed, and could not be fitted afresh. {reason_of(result)}"
                self._seen[job.number] = self._seen[job.number]._replace(change=why)
            elif is_current and isinstance(result, BaseException):
                self._records[job.number] = record = replace(record, failure=reason_of(result))
                with suppress(InputError):  # on a full disk, only memory holds the reason
                    self._put(job.number, record)
            store.tidy(job.folder, self._records[job.number])
        self._tell(job.number)
        return is_current

    def fit(
        self,
        n_jobs: int,
        scheduler: str | None = None,
        task: Task = QUIET,
        steps: fit_jobs.Round | None = None,
    ) -> None:
        """Take every recording through the rounds that it lacks, also those that failed before.

        `steps` are a further round, for which changed recordings begin afresh. If another
        program is fitting the study, it waits for that.
        """
        tried: set[int] = set()
        self.catch_up()
        with self._turn_to_fit(task):
            try:
                self.examine(task)
                if steps is not None:
                    self._end_rounds_with(steps)
                    self.renew_changed()
                while due := [n for n in range(len(self)) if n not in tried and self.is_due(n)]:
                    slots, done = min(count("jobs", n_jobs, 1), len(due)), 0
                    task.report("Fitting recordings", 0)
                    results = run_jobs(
                        fit_jobs.work_through, self._jobs(tried), slots, scheduler, task
                    )
                    with closing(results):
                        for job, result in results:
                            if not self._settle(job, result):
                                tried.discard(job.number)
                            done += 1
                            task.report("Fitting recordings", min(done / len(due), 1))
            finally:
                stopped, self._running, self._afresh = self._running | self._afresh, set(), set()
                for index in stopped:
                    self._tell(index)
