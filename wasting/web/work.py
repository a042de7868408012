"""One use of a form: its entries, its files, and its run."""

import secrets
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from wasting.errors import InputError
from wasting.web.forms.calls import Submission, submission_of
from wasting.web.forms.examples import filled_in
from wasting.web.forms.fields import TABLE_SUFFIXES, Form
from wasting.web.forms.wording import Problem, problems_of
from wasting.web.worker import messages
from wasting.web.worker.messages import Checked, Finished, Refused, Step
from wasting.web.worker.process import Stopped, Worker

CHECK_WAIT_SECONDS, CHECK_SECONDS = 3, 180
_NOT_SHOWN = (
    "The first rows of your files can't be shown now, because another calculation is under way or "
    "the files take long to read. You can still press Run."
)


@dataclass
class Attempt:
    """A run, from the moment that it is asked for."""

    step: Step = Step("Getting ready")  # noqa: RUF009 (it is immutable)
    finished: Finished | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


class Work:
    def __init__(self, form: Form, root: Path, worker: Worker) -> None:
        self.form, self._worker = form, worker
        self.id = secrets.token_hex(8)
        self.inputs, self.outputs = root / self.id / "inputs", root / self.id / "outputs"
        self.inputs.mkdir(parents=True)
        self.entries: dict[str, list[str]] = form.defaults
        self.files: dict[str, list[str]] = {}
        self.problems: list[Problem] = []  # of the last thing that was asked for
        self.attempt: Attempt | None = None
        self.is_example = False
        self._checked: Checked | None = None

    @property
    def address(self) -> str:
        return f"/work/{self.id}"

    @property
    def file_names(self) -> list[str]:
        return [name for names in self.files.values() for name in names]

    @property
    def is_running(self) -> bool:
        return self.attempt is not None and not self.attempt.ended.is_set()

    @property
    def finished(self) -> Finished | None:
        return self.attempt.finished if self.attempt else None

    def cancel(self) -> None:
        if self.attempt is not None and self.is_running:
            self.attempt.cancelled.set()
            self.attempt.ended.wait()

    def change(self, entries: dict[str, list[str]]) -> None:
        """New entries outdate the result, and what was seen of the files."""
        self.cancel()
        self.entries, self.problems, self.attempt, self._checked = entries, [], None, None

    def _submission(self) -> Submission:
        return submission_of(self.form, self.entries, self.files)

    def check(self) -> tuple[Checked, list[Problem]]:
        """How the files are read, and all that is known to be wrong."""
        submission = self._submission()
        checked = self._checked or self._read_files(submission)
        problems = self.problems + [Problem(*item) for item in submission.problems.items()]
        for error in checked.errors:
            problems += problems_of(self.form, self.files, error)
        return checked, problems

    def _read_files(self, submission: Submission) -> Checked:
        if not self.file_names:
            return Checked()
        tables = tuple(name for name in self.file_names if name.lower().endswith(TABLE_SUFFIXES))
        latest = time.monotonic() + CHECK_SECONDS
        try:
            answer = self._worker.ask(
                messages.Check(self.inputs, submission.made_files, submission.trials, tables),
                stop=lambda: time.monotonic() > latest,
                wait_seconds=CHECK_WAIT_SECONDS,
            )
        except Stopped:
            return Checked(errors=[InputError(_NOT_SHOWN)])
        if isinstance(answer, Refused):
            return Checked(errors=[answer.error])
        assert isinstance(answer, Checked)
        self._checked = answer
        return answer

    def start(self) -> None:
        """Starts the run, unless an entry is wrong or a file is missing."""
        submission = self._submission()
        self.problems += [Problem(*item) for item in submission.missing.items()]
        if not self.problems and not submission.problems:
            self.attempt = Attempt()
            threading.Thread(target=self._run, args=(submission, self.attempt), daemon=True).start()

    def start_example(self) -> None:
        self.is_example, self.attempt = True, Attempt()
        threading.Thread(target=self._run, args=(None, self.attempt), daemon=True).start()

    def _ask(self, task: messages.Task, attempt: Attempt) -> object:
        def show(step: Step) -> None:
            attempt.step = step

        answer = self._worker.ask(task, stop=attempt.cancelled.is_set, on_step=show)
        if isinstance(answer, Refused):
            self.problems += problems_of(self.form, self.files, answer.error)
        return answer

    def _fill_in_example(self, attempt: Attempt) -> Submission | None:
        answer = self._ask(messages.WriteExample(self.inputs, {}, self.form.example), attempt)
        if not isinstance(answer, messages.ExampleWritten):
            return None
        self.entries, self.files = filled_in(self.form, answer.command, answer.files)
        return self._submission()

    def _run(self, submission: Submission | None, attempt: Attempt) -> None:
        try:
            if submission := submission or self._fill_in_example(attempt):
                task = messages.Run(
                    self.inputs, submission.made_files, submission.call, self.form.key, self.outputs
                )
                answer = self._ask(task, attempt)
                attempt.finished = answer if isinstance(answer, Finished) else None
        except Stopped:
            pass
        finally:
            attempt.ended.set()
