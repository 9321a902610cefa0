"""The errors that every package shares."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """Something that a person supplied is wrong. The text says where and why."""


class RunError(Exception):
    """The work cannot go on, through no fault of the input."""


@contextlib.contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Put the place, such as a file's name, before the text of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
