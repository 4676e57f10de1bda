"""A program written out in CVXPY. Importing `statement` or `balancing` loads CVXPY."""
