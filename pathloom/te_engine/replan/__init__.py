"""Plans that start from a committed one: repair, incremental admission, frontier and change budget."""
