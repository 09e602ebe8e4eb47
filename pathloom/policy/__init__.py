"""What a router is to hold, for no vendor in particular. The agent ships with `model` alone."""
