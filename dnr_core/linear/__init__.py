"""The paper's linear model. These names are all that the search needs of it."""

from dnr_core.linear.translation import LinearAnswer, LinearModel

__all__ = ["LinearAnswer", "LinearModel"]
