"""The paper's optimisation problem, and the steps that the schedulers combine to solve it."""
