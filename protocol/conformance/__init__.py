"""The conformance kit. It plays one side of docs/reference/protocol.md against a black box."""
