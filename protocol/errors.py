"""The error for what breaks the protocol."""


class ProtocolError(Exception):
    """A frame or message that the protocol does not allow. The receiver drops and counts it."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(kind, detail)
        self.kind = kind

    def __str__(self) -> str:
        return ": ".join(self.args)
