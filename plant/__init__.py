"""What is true of a plant: case, water, stack, flowsheet, costs, design."""
