"""What a plan really does, worked out from its policies alone. No logic here is shared with the optimiser."""
