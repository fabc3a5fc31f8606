"""The program: `peelfit`, or `python -m peelfit`.

Ctrl-C is seen to here, before anything is imported that takes time.
"""

import os
import signal
import sys
import time
from types import FrameType
from typing import Any, NoReturn

_INTERRUPTED = 130  # the exit status
_GRACE = 1.0  # seconds in which an interrupted command may remove its unfinished files


def main() -> int:
    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not if it is ignored
            _answer_interrupts()
        from peelfit import _cli

        status = _cli.main()
    except KeyboardInterrupt:
        _leave()
    if status == _INTERRUPTED:  # it has been said, and a thread that compiles is not waited for
        os._exit(status)
    return status


def _answer_interrupts() -> None:
    """A KeyboardInterrupt alone will not do. It waits for the compiler to return, is dropped in
    the compiler's callbacks, and in an import can be turned into another error.
    """
    import socket
    import threading

    try:
        heard, told = socket.socketpair()
    except OSError:  # a sandbox may allow none
        return
    told.setblocking(False)

    def interrupt(_: int, frame: FrameType | None) -> None:
        while frame is not None:
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                _leave()
            frame = frame.f_back
        raise KeyboardInterrupt

    def enforce() -> None:
        with heard, told:
            while heard.recv(1)[0] != signal.SIGINT:
                pass
            time.sleep(_GRACE)
            _leave()

    def unraisable(fault: Any) -> None:
        if fault.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(fault)

    sys.unraisablehook = unraisable
    signal.signal(signal.SIGINT, interrupt)
    signal.set_wakeup_fd(told.fileno())  # written to at once, whatever the main thread is doing
    threading.Thread(target=enforce, daemon=True).start()


def _leave() -> NoReturn:
    try:
        os.write(2, b"\npeelfit: interrupted\n")
    finally:
        os._exit(_INTERRUPTED)


if __name__ == "__main__":
    sys.exit(main())
