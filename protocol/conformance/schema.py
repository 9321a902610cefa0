"""The messages as a JSON Schema. `python -m protocol.conformance.schema` prints schema.json."""

import json
from typing import Any

import msgspec

from protocol.fields import VERSION
from protocol.messages import FromAgent, FromBs


def schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"uav2x protocol, version {VERSION}",
        "description": "A frame's msgpack map, seen as JSON, with each bin as a base64 string.",
        **msgspec.json.schema(FromAgent | FromBs),
    }


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
