"""One LP interface, and its Gurobi and HiGHS back ends."""
