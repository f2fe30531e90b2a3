"""The paper's linear model of a balanced, radial feeder, and its two optimizers."""
