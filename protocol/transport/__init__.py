"""How messages travel: ZeroMQ between the BS and the agents, and MAVLink to a vehicle."""
