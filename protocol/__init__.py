"""What the BS and an agent must agree on: messages, their order, the link, and geometry."""
