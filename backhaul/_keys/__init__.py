"""The types of scenario values, their validation, and the parts that own keys."""
