"""Qt's own messages go to the log, and to the terminal only when Qt gives up."""

import atexit
import re
import sys
from collections import deque
from typing import Any

from PyQt6.QtCore import QtMsgType, qInstallMessageHandler

from megviewer.log_file import LogFile

# These come at every start on some systems, and mean nothing has gone wrong.
_HARMLESS = re.compile(r"This plugin does not support|XDG_RUNTIME_DIR not set")
_BEFORE_FATAL = 5  # the cause, such as a missing library, is in the messages before it


def send_to_log() -> None:
    log, recent = LogFile(), deque[str](maxlen=_BEFORE_FATAL)

    def handle(kind: QtMsgType, _: Any, text: str | None) -> None:
        if not text or _HARMLESS.search(text):
            return
        if kind == QtMsgType.QtFatalMsg:
            print(*recent, text, sep="\n", file=sys.stderr, flush=True)
        elif kind == QtMsgType.QtDebugMsg:  # someone has asked for it, with QT_LOGGING_RULES
            print(text, file=sys.stderr)
            return
        if text not in recent:  # a fault in painting repeats with every frame
            recent.append(text)
            log.write(f"Qt: {text}")

    qInstallMessageHandler(handle)
    atexit.register(qInstallMessageHandler, None)  # Qt outlives the interpreter
