"""Plants, scenarios and Monte Carlo."""
