"""robust-sca that mixes copies: parts that take the place of the paper's in its asynchronous station."""
