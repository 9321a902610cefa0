"""The environments' names in Gymnasium's registry."""

from typing import Any

import gymnasium

SWARM = "uav2x.learning:SwarmEnv"
BATCH = "uav2x.learning.batch.vector_env:make_vector_env"


class _SyncByDefault(dict[str, Any]):
    """A spec's arguments, which give `make_vec` the mode `sync` unless its caller names a mode.

    Gymnasium would choose the batch, which takes no wrappers. A plain entry for the mode would
    overrule the caller, and with no batch the mode `vector_entry_point` would fail.
    """

    def pop(self, key: str, default: Any = None, /) -> Any:
        value = super().pop(key, default)
        return "sync" if key == "vectorization_mode" and value is None else value


def register_environments() -> None:
    gymnasium.register("uav2x/Swarm-v0", SWARM, vector_entry_point=BATCH, kwargs=_SyncByDefault())
    gymnasium.register("uav2x/Swarm-v1", SWARM, vector_entry_point=BATCH)
    gymnasium.register("uav2x/Steer-v0", "uav2x.learning:SteerEnv")
    # Both stay in use. Gymnasium would otherwise warn that v0 is out of date.
    gymnasium.spec("uav2x/Swarm-v1").version = None
