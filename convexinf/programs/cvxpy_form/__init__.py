"""A program written out in CVXPY. Importing these modules loads CVXPY."""
