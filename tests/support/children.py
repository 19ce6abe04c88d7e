"""Library calls at their worst, for a child process. It imports no more than this."""

import os
import time


def grow_for_ever(tell):
    tell(os.getpid())
    hoard = []
    while True:
        hoard.append(b"x" * 10**7)
        time.sleep(0.01)


def die(_):
    os._exit(1)
