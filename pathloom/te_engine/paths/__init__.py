"""Path computation for intents: CSPF, disjoint paths and their encoding as SIDs."""
