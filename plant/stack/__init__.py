"""One RED stack: its equations, and the finite-difference simulator that solves them."""
