"""An estimate of how much real air would absorb. The channels leave that out, so this only decides on a warning."""

import functools
import math

import numpy as np

from airysweep.scenes.flags import MOST_AIR_LOSS_DB

from ..propagation import Problem

# This table has the attenuation [dB/km] by frequency [GHz], for 1013.25 hPa, 15 °C and 7.5 g/m³ of water vapour. It was
# computed with ITU-Rpy 0.4, by the line-by-line method of Recommendation ITU-R P.676-12, annex 1. A straight line
# between the logarithms of two neighbours is within 11 % of that method.
_ATTENUATION = {
    1: 0.00544, 2: 0.00692, 8.75: 0.0123, 14.25: 0.0255, 17.25: 0.0471, 21: 0.15, 22.25: 0.193, 23.5: 0.186,
    27.75: 0.104, 32: 0.0936, 40.25: 0.133, 47.5: 0.256, 50: 0.388, 51.5: 0.599, 52.75: 1.08, 55.5: 5.68, 56.75: 9.49,
    58.25: 12.9, 60.5: 15.1, 62: 14.2, 63: 11, 67.25: 1.09, 69.25: 0.581, 73.5: 0.383, 80.5: 0.343, 111.25: 0.618,
    115.25: 0.859, 118.75: 1.95, 122.25: 0.93, 126.5: 0.78, 147.5: 1.07, 163.25: 1.67, 169.5: 2.39, 174.25: 3.96,
    177.25: 6.75, 181.75: 22.5, 183.25: 28, 184.75: 23.9, 190.25: 6.58, 195.25: 3.69, 203.25: 2.65, 216: 2.46,
    273.5: 3.85, 307.25: 6.04, 317.25: 10, 325: 37.9, 326.25: 34.6, 330.75: 14.4, 335: 10.2, 343: 9.28, 354.5: 11.3,
    363.25: 16.7, 369.75: 30.7, 373.5: 57.5, 378.75: 245, 380.25: 300, 381.75: 243, 386.5: 67.6, 390: 38, 395.25: 23.9,
    402.5: 18.6, 417.5: 18.7, 431.5: 28.8, 435: 40.1, 439: 82.2, 442: 95.6, 444.25: 147, 447: 315, 448: 352,
    449.25: 299, 454.25: 80.8, 459.5: 45.9, 466.75: 42.5, 474.75: 84.5, 479: 51.4, 483.5: 47.2, 488.25: 56.3,
    496.75: 58, 510: 88.2, 522.25: 156, 532.5: 307, 539.5: 596, 545.25: 1290, 550.25: 3410, 555.5: 14400, 557: 17100,
    558.75: 13300, 564.5: 2920, 569: 1310, 575.75: 586, 584.25: 302, 597.75: 157, 610.5: 118, 615.75: 141, 620.75: 305,
    625.25: 136, 628.5: 98.5, 644.25: 67.8, 688.5: 70.7, 706.25: 96.2, 720.5: 159, 730.75: 300, 738.75: 693, 744: 1680,
    750.25: 8750, 752: 11300, 753.5: 9500, 758.25: 2620, 762: 1220, 766.5: 641, 771.75: 381, 788.25: 154, 812.5: 93.1,
    849.25: 78.7, 895.5: 96.1, 902.75: 117, 908.75: 165, 911.25: 229, 915: 540, 916.25: 613, 921.75: 213, 926.5: 144,
    936: 128, 949.75: 158, 962.5: 289, 965.75: 426, 970.25: 968, 974: 743, 977: 860, 980.75: 1560, 986.5: 7190,
    988: 8570, 989.5: 6990, 995.25: 1520, 1000: 696,
}  # fmt: skip


@functools.lru_cache(maxsize=64)
def air_attenuation(frequency: float) -> float:
    """Return the attenuation of air [dB/m] at a frequency [Hz]. It is 0 above 1 THz, where the recommendation ends."""
    logarithms = np.log(list(_ATTENUATION.values()))
    db_per_km = math.exp(np.interp(frequency / 1e9, list(_ATTENUATION), logarithms, right=-math.inf))
    return db_per_km / 1000


def air_takes_much(problem: Problem) -> bool:
    """Return whether air would absorb over MOST_AIR_LOSS_DB on the straight line from the array to any receiver."""
    longest = max([math.dist(problem.transmitter.centre, end) for end in problem.receivers.positions.tolist()])
    return longest * air_attenuation(problem.frequency) > MOST_AIR_LOSS_DB
