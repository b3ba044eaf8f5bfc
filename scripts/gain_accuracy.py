"""How flat `monitor fit --gain` makes simulated screens that are 20% dimmer in their corners.

Each figure is the largest departure of any pixel from the centre, before rounding to levels: from exact
readings, and the median of 20 fits to readings with 0.2% of noise.
"""

import numpy as np

from stimcli.calibrate.fitting.gain import fit_gain
from stimcli.calibrate.places import Squares, plan_places
from stimcli.calibrate.readings import Reading, Readings
from stimcli.display.maps import spread
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output

SIZE = WIDTH, HEIGHT = 640, 360
X, Y = np.meshgrid(*((np.arange(side) + 0.5) / side * 2 - 1 for side in SIZE))
R = np.hypot(16 * X, 9 * Y) / np.hypot(16, 9)
FALLOFFS = {
    "A bowl, r²": 1 - 0.2 * R**2,
    "A bowl off the centre": 1 - 0.2 * ((X - 0.2) ** 2 + (Y + 0.3) ** 2) / 3.13,
    "A Gaussian": 0.8 ** (R**2),
    "A lens's cos⁴": (1 + (0.8**-0.5 - 1) * R**2) ** -2,
    "The corners alone, x²y²": 1 - 0.2 * (X * Y) ** 2,
    "Flat, then steep, r⁴": 1 - 0.2 * R**4,
    "A raised cosine": 0.9 + 0.1 * np.cos(np.pi * R),
    "A hot spot": 0.8 + 0.2 * np.exp(-5 * R**2),
    "A cone, r": 1 - 0.2 * R,
}
# --places and --patch
PLANS = (3, 0.3), (3, 0.1), (5, 0.1), (7, 0.1)


def departure(falloff: np.ndarray, count: int, side: float, noise: float, seed: int = 0) -> float:
    squares, random, readings = Squares(SIZE, [(0, 0, *SIZE)], side), np.random.default_rng(seed), []
    for place in plan_places(squares.screens, count):
        across, down = squares.middle(place)
        x, y = round(across * WIDTH), round(down * HEIGHT)
        light = 100 * falloff[y - 2 : y + 2, x - 2 : x + 2].mean() * random.normal(1, noise)
        readings.append(Reading("grey", 1, light, 0, place.name, middle=(across, down)))
    gain = fit_gain(Readings("", readings, (0, 255), []), 0, Monitor(size=SIZE), Output()).array
    shown = falloff / spread(gain, SIZE)
    return float(np.abs(shown / shown[HEIGHT // 2, WIDTH // 2] - 1).max())


if __name__ == "__main__":
    print("| Fall-off |", *(f"{count**2} places, `--patch {side}` |" for count, side in PLANS))
    print("|---" * (1 + len(PLANS)) + "|")
    for name, falloff in FALLOFFS.items():
        noisy = (np.median([departure(falloff, *plan, 0.002, seed) for seed in range(20)]) for plan in PLANS)
        pairs = zip((departure(falloff, *plan, 0) for plan in PLANS), noisy, strict=True)
        print(f"| {name} |", *(f"{exact:.1%} ({typical:.1%}) |" for exact, typical in pairs))
