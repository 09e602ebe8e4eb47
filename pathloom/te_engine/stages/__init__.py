"""The stages of one planning run: admit, optimise, write the policies, assemble the plan."""
