"""The cases that test a BS, and the fake agents that fly for it."""
