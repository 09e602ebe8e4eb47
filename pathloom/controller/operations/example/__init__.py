"""The example workspace: its files, and the code that lays them out."""
