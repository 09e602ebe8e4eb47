"""What goes into the engine and what comes out: problem, options, plan, diff and JSON."""
