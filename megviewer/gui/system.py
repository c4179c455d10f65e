"""What Qt needs from a Linux system. Run as a script, it prints the Debian packages missing."""

import ctypes
import os
import sys
from pathlib import Path

_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_FOR_X11 = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)


def missing_packages(x11: bool = True) -> list[str]:
    if sys.platform != "linux":
        return []
    missing = []
    for library, package in (_ALWAYS | (_FOR_X11 if x11 else {})).items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def problem() -> str | None:
    """Why Qt would abort on starting, in words."""
    if not has_display():
        return "There is no display for the window. Use megviewer clean, or set DISPLAY."
    platform = os.environ.get("QT_QPA_PLATFORM") or (
        "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    )
    if missing := missing_packages(x11=platform == "xcb"):
        return (
            "Qt needs system libraries that are missing. On Debian or Ubuntu: sudo apt install "
            + " ".join(missing)
        )
    if sys.platform == "linux" and platform == "xcb":
        xcb = ctypes.CDLL("libxcb.so.1")
        xcb.xcb_connect.restype = ctypes.c_void_p
        connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
        failed = xcb.xcb_connection_has_error(connection)
        xcb.xcb_disconnect(connection)
        if failed:
            return f"The display {os.environ.get('DISPLAY')} cannot be reached. Check DISPLAY."
    return None


if __name__ == "__main__":
    fontless = sys.platform == "linux" and not any(Path("/usr/share/fonts").glob("*"))
    print(*missing_packages(), *(["fonts-dejavu-core"] if fontless else []))
