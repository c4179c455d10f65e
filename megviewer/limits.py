"""The stated limits on input, and the check on free memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from megviewer.errors import InputError

MAX_CHANNELS = 16_384  # the pixels of a 128 × 128 image
# The side of a covariance matrix. A fit needs one of its channels or one of its samples.
MAX_SQUARE = 4096
MAX_QCA_DIMENSIONS = 100
MAX_EMBEDDING = 1024
MAX_STUDY_RECORDINGS = 10_000
MAX_MAP_POINTS = 2000
MAX_PAGE_TRACES = 4096  # the tallest page gives each about a millimetre
# SOBI solves an eigenproblem in its delays or in its pairs of components, whichever are fewer,
# so it may pass either of these limits but not both.
MAX_SOBI_DELAYS = 4096
MAX_SOBI_COMPONENTS = 90
MAX_DATA_STEPS = 500  # filters, removals and the like; marks and labels do not count
MAX_AXIS_CHANGES = 50  # crops and resamplings among them, each of which deepens the stack
MAX_TRIALS = 100_000  # that one step cuts
MAX_TRIALS_OVERLAP = 100  # the length of all the trials over that of the recording
MAX_RATE_FACTOR = 256  # up or down in one resampling, whose filter grows with it


def require_square(n_channels: int, what: str, advice: str = "Open fewer channels.") -> None:
    """Refuse a job that needs a matrix of channels × channels, where that would be too large."""
    if n_channels > MAX_SQUARE:
        raise InputError(
            f"{what} relates every channel to every other, so it takes at most {MAX_SQUARE} "
            f"channels, and there are {n_channels}. {advice}"
        )


def free_memory() -> float:
    """In bytes, within any limit on this process, such as `ulimit -v` sets."""
    import psutil

    free = [psutil.virtual_memory().available]
    if hasattr(process := psutil.Process(), "rlimit"):  # not on Windows or macOS
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(max(limit - taken, 0))
    return min(free)


def require_memory(n_bytes: float, advice: str, parameter: str | None = None) -> None:
    """Refuse, before any work is done, a job that would not fit in the free memory."""
    if n_bytes >= 1e8 and n_bytes > 0.8 * (free := free_memory()):
        raise InputError(
            f"This needs about {n_bytes / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB is free. "
            + advice,
            parameter,
        )


@contextmanager
def within_memory(advice: str) -> Iterator[None]:
    """For what `require_memory` could not foresee. It also serves as a decorator."""
    try:
        yield
    except MemoryError as error:
        raise InputError(f"There is not enough free memory. {advice}") from error
