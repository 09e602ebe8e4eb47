"""Column generation over segment lists."""
