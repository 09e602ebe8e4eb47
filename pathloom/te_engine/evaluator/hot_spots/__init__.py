"""Why links stay above the target, or above their capacity."""
