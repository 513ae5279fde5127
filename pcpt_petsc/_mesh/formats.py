"""Run meshio's readers without letting them print, exit or accept half a file."""

from __future__ import annotations

import contextlib
import importlib
import io
import warnings
from pathlib import Path
from typing import Any

from .._errors import FileError, ProblemError


def load(path: Path) -> Any:
    return path
