"""The per-unit network: arrays, radial trees, and the linear and AC power flows."""
