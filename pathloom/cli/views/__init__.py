"""How plans, diffs and routers read on a terminal."""
