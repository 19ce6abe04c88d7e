"""Finding the user's own samplers and carvers by import path."""

import importlib
import os
import sys
from typing import Any

from circulation.errors import InputError


def imported(path: str) -> Any:
    """What `module:attribute` names. Modules in the working folder are found too."""
    module, _, attribute = path.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}") from None
