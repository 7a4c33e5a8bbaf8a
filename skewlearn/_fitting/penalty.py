"""The penalty w · c₁ log(1 + c₂ α*²) of Azzalini and Arellano-Valle."""

import math

HEIGHT, RATE = 0.87591, 0.85625


def slant_penalty(weight: float, squared: float) -> tuple[float, float, float]:
    """Return the penalty and its first two derivatives in α*² = ``squared``."""
    slope = RATE / (1.0 + RATE * squared)
    height = weight * HEIGHT
    return height * math.log1p(RATE * squared), height * slope, -height * slope * slope
