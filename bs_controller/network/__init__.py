"""What connects the slot loop to the agents, and the clocks that pace it."""
