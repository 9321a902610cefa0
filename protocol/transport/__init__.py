"""How messages travel between the BS and the agents: ZeroMQ's sockets and their keys."""
