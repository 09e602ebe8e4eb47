"""Decides which intents the network can guarantee together, and reserves for them."""
