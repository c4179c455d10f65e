"""What becomes of a file that was cut off."""

from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.model.read_report import ReadReport


def allow_cut_off(path: Path, missing: str, read_report: ReadReport) -> None:
    """Refuse a file that lacks its end, unless the user asked for what is there."""
    if not read_report.options.get("partial"):
        raise InputError(
            f"{path.name} is cut off: {missing}. Copy it again, or open what is there with the "
            "option partial.",
            "partial",
        )
    read_report.notices.append(f"The file is cut off: {missing}.")
