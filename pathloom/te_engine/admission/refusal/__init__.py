"""Why an intent was refused, in numbers, and what would be admitted instead."""
