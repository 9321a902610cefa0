"""The connection to a Dask cluster, which is an optional extra."""

from typing import TYPE_CHECKING

from uav2x_common.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 10


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask. In the checkout: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster: no Dask scheduler answers at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_S)
    except TimeoutError:
        client.close()
        raise InputError(f"--cluster: the scheduler at {address} has no workers") from None
    return client
