"""The recursive Bayesian filters, and the parts that they share."""
