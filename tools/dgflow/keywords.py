"""From keywords to the solver's options. Only the solver knows which options there are, so a new
one needs no change here."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dgflow.errors import InputError

GROUPS = {"params": "param_", "tables": "table_", "integrals": "integral_"}


def flatten(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """params={"a": 1} stands for param_a=1, and None for an option that is not given."""
    options = {key: value for key, value in keywords.items() if key not in GROUPS}
    if "continue_" in options:  # `continue` is a word of Python
        options["continue"] = options.pop("continue_")
    for group, prefix in GROUPS.items():
        members = keywords.get(group) or {}
        if not isinstance(members, Mapping):
            raise InputError(f"{group} takes a dictionary, such as {group}={{'a': ...}}.")
        options |= {f"{prefix}{name}": value for name, value in members.items()}
    return {key: value for key, value in options.items() if value is not None}


def is_data(value: Any) -> bool:
    """Whether the value is an array or a function, as opposed to a formula, a path or a number."""
    if isinstance(value, str | os.PathLike) or getattr(value, "ndim", None) == 0:
        return False
    return callable(value) or isinstance(value, Iterable)


def format_value(key: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if callable(value) or isinstance(value, Mapping | set):
        raise InputError(
            f"{key} cannot be a {type(value).__name__}. Give a formula as a string, or give values "
            "as tables={'f': (x, values)} and use f(x) in the formula."
        )
    return ",".join(format_value(key, entry) for entry in value) if is_data(value) else str(value)


def option_words(options: Mapping[str, Any]) -> list[str]:
    """The form -key=value keeps a value such as -x from being read as an option."""
    for key in options:
        if not re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII):
            raise InputError(f"{key!r} is no option. Use letters, digits and underscores.")
    return [f"-{key}={format_value(key, value)}" for key, value in options.items()]
