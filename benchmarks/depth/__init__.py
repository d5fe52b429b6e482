"""How the statement grows with the depth of a diamond of calls or a chain of variables."""
