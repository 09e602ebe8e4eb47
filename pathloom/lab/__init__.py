"""Lab runtimes: sim, netns, vm and containerlab."""
