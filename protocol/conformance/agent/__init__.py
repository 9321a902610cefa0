"""The cases that test an agent, and the fake BS that runs them."""
