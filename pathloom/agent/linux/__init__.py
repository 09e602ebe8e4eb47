"""The data plane of a Linux router whose IGP and node SIDs are run by FRR."""
