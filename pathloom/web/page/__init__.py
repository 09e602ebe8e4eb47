"""The operator's view of a plan: live from `serve`, or as one file from `report`."""
