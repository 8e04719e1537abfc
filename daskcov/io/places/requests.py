"""One request to remote storage: tried again if it fails, and explained without any secret if it keeps failing."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar
from urllib.parse import quote, quote_plus, unquote
from zipfile import BadZipFile

from daskcov.words import shortened, without_secrets

PAUSES = (0.1, 0.5, 2.0)  # before each further try
Answer = TypeVar("Answer")


def _secrets(value: object) -> Iterator[str]:
    """Every text among the options may be one. Of a URL, only some parts are."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _secrets(each)
    elif isinstance(value, str) and "://" in value:
        yield from (part for login in re.findall(r"://([^\s?]*)@", value) for part in login.split(":"))
        yield from (pair.split("=", 1)[-1] for pair in re.split("&|::", value.partition("?")[2]))
    elif isinstance(value, str):
        yield from (value, *value.split())


def _scrubbed(text: str, sources: object) -> str:
    forms = {form(each) for each in _secrets(sources) for form in (str, unquote, quote, quote_plus)}
    for secret in sorted((each for each in forms if len(each) > 3), key=len, reverse=True):
        text = text.replace(secret, "***")
    return shortened(" ".join(without_secrets(text).split()), 300)


def _root(error: BaseException) -> BaseException:
    """Over HTTP, fsspec reports any failure as a missing file, and only the cause tells them apart."""
    cause = error.__cause__
    if not cause or not isinstance(error, FileNotFoundError):
        return error
    return error if type(cause).__module__.startswith("botocore") else cause


def _explained(error: BaseException, what: str, sources: object) -> Exception:
    error = _root(error)
    status = getattr(error, "status", None) or getattr(error, "code", None)
    reason = _scrubbed(f"status {status}" if status else str(error) or type(error).__name__, sources)
    is_absent = isinstance(error, KeyError) and "no item named" in reason  # in a zip
    if (
        is_absent
        or isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError)
        or status in (404, 410)
    ):
        return FileNotFoundError(f"Could not {what}: it is not there. Check the URL.")
    is_forbidden = type(error) is OSError and str(error).startswith("Forbidden")  # gcsfs has no status for it
    is_refused = isinstance(error, PermissionError) or status in (401, 403) or is_forbidden
    if is_refused or "Credentials" in type(error).__name__:
        return PermissionError(f"Not allowed to {what} ({reason}). Check the keys in storage_options.")
    if isinstance(error, BadZipFile):
        return ValueError(f"Could not {what} ({reason}). Check that the archive is a zip, and whole.")
    if isinstance(error, NotImplementedError | TypeError) or type(error) is ValueError:
        return ValueError(
            f"Could not {what} ({reason}). Check that such a URL allows it, and that storage_options fits it."
        )
    return ConnectionError(f"Could not {what} ({reason}). Check the URL and the connection, and try again.")


def request(action: Callable[[], Answer], what: str, sources: object) -> Answer:
    """``sources`` are the URL and the options, whose secrets stay out of the error.

    A missing file gives FileNotFoundError, a refusal PermissionError, and a failure that may pass ConnectionError.
    """
    for pause in (*PAUSES, None):
        try:
            return action()
        except MemoryError:
            raise
        except Exception as error:
            failure = _explained(error, what, sources)
        if pause is None or not isinstance(failure, ConnectionError):
            break
        time.sleep(pause)
    raise failure  # outside the handler, so that the first error, with its secrets, is not attached
