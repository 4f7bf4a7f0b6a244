"""When a long run or solve may show a progress bar."""

import multiprocessing
import sys

QUIET_SECONDS = 3.0


def owns_a_terminal() -> bool:
    """Whether standard error is a terminal, and this process is no worker. Workers would share one line."""
    return multiprocessing.parent_process() is None and sys.stderr is not None and sys.stderr.isatty()
