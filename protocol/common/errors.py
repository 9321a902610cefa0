"""The errors that every package shares."""


class ProtocolError(Exception):
    """A frame or message that the protocol does not allow. The receiver drops and counts it."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(kind, detail)
        self.kind = kind

    def __str__(self) -> str:
        return ": ".join(self.args)


class InputError(ValueError):
    """Something that a person supplied is wrong. The text says where and why."""


class RunError(Exception):
    """The work cannot go on, through no fault of the input."""
