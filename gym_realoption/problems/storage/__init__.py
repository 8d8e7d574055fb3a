"""Storage: its terms, and the steps of its Bellman equation over levels."""
