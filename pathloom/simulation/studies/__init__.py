"""One module for each paper: its settings, its methods and what is measured."""
