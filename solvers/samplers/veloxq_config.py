"""VeloxQ's settings: read in the driver, and put into force in whichever process calls."""

import json
import logging
import os
import ssl
import traceback
import warnings
from pathlib import Path
from typing import Any

from traitlets import TraitError
from traitlets.config.loader import JSONFileConfigLoader, PyFileConfigLoader
from veloxq_sdk.api.core.http import _RestClientGetter
from veloxq_sdk.config import VeloxQAPIConfig

from circulation.errors import InputError, suggest

_LOADERS = {".py": PyFileConfigLoader, ".json": JSONFileConfigLoader}
_VARIABLES = {"url": "VELOXQ_API_URL", "token": "VELOX_TOKEN"}
_NAMES = VeloxQAPIConfig.class_trait_names(config=True)


def read_settings(file: object) -> dict[str, Any]:
    """The SDK's own settings; over those, its variables; and over those, a file's."""
    in_force = VeloxQAPIConfig.instance()
    settings = {name: getattr(in_force, name) for name in _NAMES}
    for name, variable in _VARIABLES.items():
        if value := os.environ.get(variable):
            settings[name] = _checked(name, value, variable)
    if file is not None:
        for name, value in _read_file(Path(str(file))).items():
            settings[name] = _checked(name, value, f"{file}: {name}")
    if not settings["token"]:
        raise InputError("no VeloxQ token: set VELOX_TOKEN")
    return settings


def _read_file(file: Path) -> dict[str, Any]:
    """The SDK's reader passes over a bad file, and logs lines of it, which may hold the token."""
    if not file.is_file():
        raise InputError(f"{file}: no such VeloxQ configuration file")
    if file.suffix not in _LOADERS:
        raise InputError(f"{file}: a VeloxQ configuration file must end in .py or .json")
    try:
        with warnings.catch_warnings(action="ignore"):
            sections = _LOADERS[file.suffix](str(file.absolute())).load_config()
    except (Exception, SystemExit) as error:
        cause = type(error).__name__
        raise InputError(f"{file}: {_place(error, file)}it cannot be read ({cause})") from None
    if not (settings := dict(sections["VeloxQAPIConfig"])):
        raise InputError(f"{file}: it sets nothing under VeloxQAPIConfig")
    return settings


def _place(error: BaseException, file: Path) -> str:
    if isinstance(error, SyntaxError | json.JSONDecodeError):
        return f"line {error.lineno}: "
    frames = traceback.extract_tb(error.__traceback__)
    return next((f"line {f.lineno}: " for f in frames if Path(f.filename) == file.absolute()), "")


def _checked(name: str, value: Any, place: str) -> Any:
    """A setting that the SDK takes. Its own messages are not shown, since they quote the value."""
    if name not in _NAMES:
        raise InputError(f"{place}: VeloxQ has no such setting{suggest(name, _NAMES)}")
    try:
        setattr(VeloxQAPIConfig(), name, value)
    except (TraitError, ValueError):
        fault = "must be of the form https://host" if name == "url" else "is not valid"
        raise InputError(f"{place}: the value {fault}") from None
    if name != "ssl_context" or not isinstance(value, str):
        return value
    try:
        if not os.path.isdir(value):
            ssl.create_default_context(cafile=value)
    except OSError:
        raise InputError(f"{place}: {value} is no file or folder of certificates") from None
    return os.path.abspath(value)


def put_in_force(settings: dict[str, Any]) -> None:
    """Configure the SDK, which has one configuration and one client for the whole process."""
    logging.getLogger("veloxq_sdk").setLevel(logging.CRITICAL)
    in_force = VeloxQAPIConfig.instance()
    if in_force.ssl_context != settings["ssl_context"]:
        # A client goes on trusting what it was made with, so the SDK has to make another.
        _RestClientGetter.client = None
    for name, value in settings.items():
        setattr(in_force, name, value)
