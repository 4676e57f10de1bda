"""Two forecasts against each other: Diebold-Mariano, Clark-West and Giacomini-White."""
