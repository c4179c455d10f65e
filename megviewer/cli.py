"""The command line."""

import argparse
import json
import os
import sys
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

import megviewer
from megviewer.errors import InputError
from megviewer.limits import within_memory
from megviewer.wildcards import at_home, matches, only_match
from megviewer.wording import counted

_COMMANDS = """commands:
  megviewer info FILE [--json]
  megviewer clean FILE -o OUT [--remove ocular,cardiac,line|all] [--keep START STOP]
                  [--threshold SCORE] [--remove-at TIME] [--keep-at TIME] [--events OUT.csv]
                  [--report OUT.html] [--identify] [--overwrite]
  megviewer page FILE -o OUT.png|.pdf|.svg [--start S] [--duration S] [--montage NAME]
                 [--identify] [--overwrite]
  megviewer apply RECIPE FILE... -o FOLDER [--jobs N] [--scheduler ADDRESS]
                  [--identify] [--overwrite]
  megviewer group FOLDER|STUDY.megs -o FOLDER [--recipe FILE] [--event NAME] [--difference A B]
                  [--window START STOP] [--channel NAME] [--common] [--shared corrca|jd]
                  [--stimulus] [--jobs N] [--scheduler ADDRESS] [--identify] [--overwrite]"""


_FLAG = {"action": "store_const", "const": True}  # None when it is absent, as the others are
_READING: dict[str, dict[str, Any]] = {
    "sfreq": {"type": float, "help": "sampling rate in Hz"},
    "unit": {"help": "unit of the values, such as uV or fT"},
    "decimal": {"help": "decimal mark of a table"},
    "condition": {"help": "which of several averages to open"},
    "stream": {"help": "name or number of the XDF stream to open"},
    "n_channels": {"type": int, "help": "of an array that has fewer samples"},
    "partial": {**_FLAG, "help": "open a truncated file"},
    "recording": {"help": "where a workspace's recording is now"},
    "changed": {**_FLAG, "help": "use a workspace on a changed recording"},
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _reading_parser(prog: str, description: str) -> _Parser:
    parser = _Parser(
        prog, description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    group = parser.add_argument_group("options for reading files")
    for name, settings in _READING.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)
    return parser


def _add_output_flags(parser: _Parser) -> None:
    parser.add_argument("--identify", action="store_true", help="keep the patient's details")
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")


def _options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}


def _info(argv: list[str]) -> int:
    parser = _reading_parser("megviewer info", "Describe a recording.")
    parser.add_argument("file", type=only_match)
    parser.add_argument("--json", action="store_true", help="print JSON")
    args = parser.parse_args(argv)
    work = megviewer.open(args.file, **_options(args))
    facts = {**work._model.state.recording.summary(), "notices": work.notices}
    if args.json:
        print(json.dumps(facts, indent=2))
        return 0
    for name, value in facts.items():
        if isinstance(value, dict):
            value = ("\n" + " " * 15).join(f"{key}: {item}" for key, item in value.items())
        elif isinstance(value, list):
            value = ", ".join(value)
        if value not in (None, ""):
            print(f"{name:15}{value}")
    return 0


def _clean(argv: list[str]) -> int:
    from megviewer.documents.exporting import save_rows
    from megviewer.documents.report import check_report
    from megviewer.recording.io.export import check_export
    from megviewer.recording.io.outputs import check_document, check_output
    from megviewer.workspace.autoclean.choice import events_in_lines
    from megviewer.workspace.autoclean.review import Event, Review, searches

    parser = _reading_parser(
        "megviewer clean", "Remove line noise, eye and heart artefacts, and others on request."
    )
    parser.add_argument("file", type=only_match)
    parser.add_argument(
        "-o", "--output", type=at_home, required=True, help=".fif, .edf, .bdf, .vhdr or .set"
    )
    parser.add_argument(
        "--remove",
        default="ocular,cardiac,line",
        help="or all, or with muscle, sensor, drift; default: %(default)s",
    )
    parser.add_argument(
        "--keep",
        nargs=2,
        action="append",
        default=[],
        metavar=("START", "STOP"),
        help="seconds or times of day that must survive; it may be repeated",
    )
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="SCORE",
        help="events that score less stay: from 0.3, thorough, to 1, careful; default: 0.7",
    )
    for verb in ("remove", "keep"):
        parser.add_argument(
            f"--{verb}-at",
            action="append",
            default=[],
            metavar="TIME",
            help=f"{verb} the event at this time, whatever its score; it may be repeated",
        )
    parser.add_argument("--events", type=at_home, help="write the scored events as CSV")
    parser.add_argument("--report", type=at_home, help="write an HTML report")
    _add_output_flags(parser)
    args = parser.parse_args(argv)
    work = megviewer.open(args.file, **_options(args))
    recording = work._model.state.recording
    check_export(recording, args.output, args.overwrite)
    if args.report:
        check_report(recording, args.report, args.overwrite)
    if args.events:
        check_document(recording, args.events, "a table", ".csv")
        check_output(recording, args.events, args.overwrite)
    lines = work.clean(args.remove, args.keep, args.threshold)
    if args.remove_at or args.keep_at:
        work.choose_events(args.remove_at, args.keep_at)
        counts = events_in_lines(Review(searches(work._model.now)[-1], work._model.state))
        lines = [line for line in lines if not line.startswith("events ")] + counts
    notes = [
        *work.notices,
        *(note for parts in work._model.now.fits.values() for note in parts.fit.notes),
    ]
    notes += work.export_losses(args.output, args.identify)
    print(*lines, *(f"note: {note}" for note in notes), sep="\n")
    work.export(args.output, args.overwrite, args.identify)
    print(f"wrote {args.output}")
    if args.events:
        rows = [Event._fields, *work.scored_events()]
        save_rows(work._model.history, rows, args.events, args.overwrite)
        print(f"wrote {args.events}")
    if args.report:
        work.report(args.report, args.identify, args.overwrite)
        print(f"wrote {args.report}")
    return 0


def _page(argv: list[str]) -> int:
    from megviewer.recording.io.outputs import check_output

    parser = _reading_parser("megviewer page", "Write a page of traces, true to scale.")
    parser.add_argument(
        "file", type=only_match, help="a recording, or a workspace, whose view settings then apply"
    )
    parser.add_argument("-o", "--output", type=at_home, required=True, help=".pdf, .png or .svg")
    parser.add_argument("--start", metavar="S", help="seconds, or a time of day such as 14:32:05")
    parser.add_argument("--duration", type=float, metavar="S", help="seconds on the page")
    parser.add_argument("--montage", metavar="NAME", help="such as longitudinal or average")
    _add_output_flags(parser)
    args = parser.parse_args(argv)
    work = megviewer.open(args.file, **_options(args))
    check_output(work._model.state.recording, args.output, args.overwrite)
    work.page(args.output, args.start, args.duration, args.montage, args.identify, args.overwrite)
    print(*(f"note: {note}" for note in work.notices), f"wrote {args.output}", sep="\n")
    return 0


def _apply(argv: list[str]) -> int:

    from megviewer.documents import recipe
    from megviewer.studies.batch import apply
    from megviewer.studies.batch.deidentify import about_patients
    from megviewer.studies.batch.workers import usual_jobs

    parser = _reading_parser("megviewer apply", "Refit a recipe on many files.")
    parser.add_argument("recipe", type=only_match, help="a recipe, or a saved workspace")
    parser.add_argument("files", type=matches, nargs="+")
    parser.add_argument(
        "-o", "--output", type=at_home, required=True, help="folder for the results"
    )
    parser.add_argument("--jobs", type=int, default=usual_jobs(), help="files at a time")
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    _add_output_flags(parser)
    args = parser.parse_args(argv)
    options = _options(args)
    # The rest are for the files.
    of_recipe = {name: options.pop(name, None) for name in ("recording", "changed")}
    if args.recipe.suffix.lower() == ".megv":
        history = megviewer.open(args.recipe, **of_recipe)._model.history
        if history.suspended:
            raise InputError(
                f"A step of {args.recipe.name} is out of date ({history.suspended[0].sentence}). "
                "Open it, and refit or switch that step off."
            )
        steps = recipe.steps_of(history)
        for sentence in recipe.left_out(history):
            print(f"note: left out, since it belongs to one recording: {sentence}")
    else:
        steps = recipe.read_recipe(args.recipe)
    files = apply.recordings([file for found in args.files for file in found])
    outcomes = []
    run = apply.apply_recipe(
        steps, files, args.output, args.jobs, args.scheduler, args.overwrite, options, args.identify
    )
    with closing(run):  # which writes the summary, wherever Ctrl-C falls
        for outcome in run:
            outcomes.append(outcome)
            print(f"[{len(outcomes)}/{len(files)}] {outcome.file}: {outcome.status}", flush=True)
    width = max(len(Path(outcome.file).name) for outcome in outcomes)
    print()
    for outcome in sorted(outcomes):
        print(f"{Path(outcome.file).name:{width}}  {outcome.status:6}  {outcome.detail}")
    print(f"note: {about_patients(args.identify)}")
    if failed := sum(outcome.status != "ok" for outcome in outcomes):
        raise InputError(
            f"{failed} of {counted(len(outcomes), 'file')} failed; "
            f"see the summary in {args.output}."
        )
    return 0


def _group(argv: list[str]) -> int:
    from megviewer.api import group_command

    parser = _reading_parser("megviewer group", "Average a study across its people.")
    parser.add_argument("study", type=only_match, help="a folder of recordings, or a .megs")
    parser.add_argument(
        "-o", "--output", type=at_home, required=True, help="folder for the results"
    )
    parser.add_argument("--recipe", type=only_match, help="follow it on every recording first")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    parser.add_argument("--event", metavar="NAME", help="to average; default: all", **repeated)
    parser.add_argument("--difference", nargs=2, metavar=("A", "B"), help="A less B")
    parser.add_argument(
        "--window", nargs=2, type=float, metavar=("START", "STOP"), help="to measure", **repeated
    )
    parser.add_argument("--channel", metavar="NAME", help="to measure and draw", **repeated)
    parser.add_argument("--common", action="store_true", help="only the channels that all have")
    parser.add_argument("--shared", choices=("corrca", "jd"), help="find shared components")
    parser.add_argument(
        "--stimulus", action="store_true", help="no averages: all begin with one shared stimulus"
    )
    parser.add_argument("--jobs", type=int, help="files at a time, for the recipe")
    parser.add_argument("--scheduler", help="address of a Dask scheduler, for the recipe")
    _add_output_flags(parser)
    args = parser.parse_args(argv)
    study = megviewer.study(args.study, **_options(args))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=group_command.__name__)  # they come as notes
        print(*dict.fromkeys(group_command.run(study, args)), sep="\n")
    return 0


def _window(argv: list[str]) -> int:
    parser = _reading_parser("megviewer", f"Open the window.\n\n{_COMMANDS}")
    parser.add_argument(
        "file",
        type=only_match,
        nargs="?",
        help="a recording or a workspace; or a study: a folder or a .megs",
    )
    parser.add_argument("--demo", action="store_true", help="open the simulated MEG recording")
    parser.add_argument("--lesson", metavar="NAME", help="start a lesson")
    parser.add_argument("--jobs", type=int, help="recordings of a study to fit at a time")
    parser.add_argument("--scheduler", help="address of a Dask scheduler, for a study")
    parser.add_argument("--version", action="version", version=f"MEGViewer {megviewer.__version__}")
    args = parser.parse_args(argv)
    if args.lesson:
        from megviewer.demos.lessons import lesson_named

        lesson_named(args.lesson)
    if args.jobs is not None and args.jobs < 1:
        raise InputError("--jobs must be at least 1.")
    if args.file and not args.file.exists():
        raise InputError(f"{args.file} does not exist. Check the name and the folder.")
    from megviewer.gui.launch import launch

    return launch(
        args.file and str(args.file),
        _options(args),
        args.demo,
        args.lesson,
        jobs=args.jobs,
        scheduler=args.scheduler,
    )


def _set_up_process() -> None:
    from megviewer import heap
    from megviewer.log_file import take_library_warnings

    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # as under pythonw, and in a bundle without a console
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    take_library_warnings()
    heap.share_between_threads()


def main(argv: list[str] | None = None) -> int:
    if argv is None:
        argv = sys.argv[1:]
        _set_up_process()
    commands = {"info": _info, "clean": _clean, "page": _page, "apply": _apply, "group": _group}
    command = commands.get(argv[0]) if argv else None
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with within_memory("Close other programs, or work on a part of the recording."):
            return command(argv[1:]) if command else _window(argv)
    except InputError as error:
        print("megviewer:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
