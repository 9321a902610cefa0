"""What the BS and an agent must agree on: the messages, their order and their transport."""
