"""Input text as values: YAML with line numbers, units, and suggestions for mistyped names."""
