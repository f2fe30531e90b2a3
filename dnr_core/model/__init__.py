"""The immutable engineering model, in the units that planners use."""
