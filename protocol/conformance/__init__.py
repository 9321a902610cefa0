"""The conformance kit. It plays one side of docs/protocol.md against a black box."""
