"""The paper's station, in rounds and without, and the parts that a recipe names."""
