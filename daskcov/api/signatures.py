"""Spelling out a function's options, in its signature and in its docstring."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar, get_args

from daskcov.options import OPTIONS

Function = TypeVar("Function", bound=Callable[..., object])


def with_options(defaults: Mapping[str, object] | None = None) -> Callable[[Function], Function]:
    """For a function that ends in ``**options: Unpack[...]``. Its docstring has a line ``**options``."""

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, options = signature.parameters.values()
        (keywords,) = get_args(options.annotation)
        parameters = []
        lines = []
        for name, annotation in keywords.__annotations__.items():
            default = (defaults or {}).get(name, OPTIONS[name].default)
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            )
            lines += [
                f"{name} : default {default!r}",
                *(f"    {line}" for line in textwrap.wrap(OPTIONS[name].help, 100)),
            ]
        function.__signature__ = signature.replace(parameters=[*own, *parameters])  # type: ignore[attr-defined]
        docstring = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = docstring.replace("\n**options\n", "\n".join(["", *lines, ""]))
        return function

    return spell_out
