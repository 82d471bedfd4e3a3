"""From a resolved scenario to one run: `Assembly` puts its parts together, and `Simulation` runs them."""
