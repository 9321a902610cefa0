"""The agent's end of the byte streams: its own data, and what it relays."""
