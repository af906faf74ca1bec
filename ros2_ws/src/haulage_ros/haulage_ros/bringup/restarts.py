"""The restart policy, which `demo` and launch share."""

import signal

RESPAWN_DELAY_S = 1.0
GRACE_S = 30.0
"""For a process to close its files, before it is killed."""
BAD_INPUT = 2


def exit_status(code: int) -> int:
    return 0 if code == -signal.SIGALRM else code  # See `host.LEAVING_S`.


def is_worth_restarting(status: int, restarts: int) -> bool:
    """A process that rejects its parameters on its first start would do so on every restart."""
    return status != BAD_INPUT or restarts > 0
