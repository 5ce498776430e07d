"""The limit states of the paper's four structures (its appendix B), in terms of the dimensions as built.

Each takes those dimensions, the values of its random quantities and any epistemic values.
"""

import math
from typing import Any

import numpy as np

Outputs = tuple[Any, ...]


def steel_column(built: Any, random: Any) -> Outputs:
    """Cost, and the stress in a slender column less its yield stress."""
    breadth, thickness, height = built
    strength, dead, live, other, deflection, modulus = random
    flange, load = breadth * thickness, dead + live + other
    buckling = math.pi**2 * modulus * flange * height**2 / 2 / 7500**2
    stress = load * (1 / (2 * flange) + deflection * buckling / (flange * height * (buckling - load)))
    return flange + 5 * height, stress - strength


def welded_beam(built: Any, random: Any) -> Outputs:
    """Cost; then shear, bending, weld against bar, deflection and buckling, each relative to its limit."""
    weld, length, height, width = built
    span, load, young, rigidity = 355.6, 2.6688e4, 2.0685e5, 8.274e4
    throat = math.sqrt(2) * weld * length
    radius = np.sqrt(length**2 + (weld + height) ** 2) / 2
    direct = load / throat
    torsion = load * (span + length / 2) * radius / (throat * (length**2 / 12 + (weld + height) ** 2 / 4))
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    critical = 4.013 * height * width**3 * math.sqrt(young * rigidity) / (6 * span**2)
    return (
        6.74135e-5 * weld**2 * length + 2.93585e-6 * height * width * (span + length),
        shear / 93.77 - 1,
        6 * load * span / (height**2 * width) / 206.85 - 1,
        weld / width - 1,
        4 * load * span**3 / (young * height**3 * width) / 6.35 - 1,
        1 - critical * (1 - height / (4 * span) * math.sqrt(young / rigidity)) / load,
    )


def side_impact(built: Any, random: Any, *material_means: float) -> Outputs:
    """A car's weight, and ten measures of a crash."""
    x1, x2, x3, x4, x5, x6, x7 = built
    z8, z9, z10, z11 = random
    # fmt: off
    return (
        1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 2.73 * x7,
        1.16 - 0.3717 * x2 * x4 - 0.00931 * x2 * z10 - 0.484 * x3 * z9 + 0.01343 * x6 * z10 - 1,
        0.261 - 0.0159 * x1 * x2 - 0.188 * x1 * z8 - 0.019 * x2 * x7 + 0.0144 * x3 * x5
        + 0.0008757 * x5 * z10 + 0.08045 * x6 * z9 + 0.00139 * z8 * z11 + 1.575e-6 * z10 * z11 - 0.32,
        0.2147 + 0.00817 * x5 - 0.131 * x1 * z8 - 0.0704 * x1 * z9 + 0.03099 * x2 * x6 - 0.018 * x2 * x7
        + 0.0208 * x3 * z8 + 0.121 * x3 * z9 - 0.00364 * x5 * x6 + 0.0007715 * x5 * z10
        - 0.0005354 * x6 * z10 + 0.00121 * z8 * z11 + 0.00184 * z9 * z10 - 0.02 * x2**2 - 0.32,
        0.74 - 0.61 * x2 - 0.163 * x3 * z8 + 0.001232 * x3 * z10 - 0.166 * x7 * z9 + 0.227 * x2**2 - 0.32,
        28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 0.0207 * x5 * z10 + 6.63 * x6 * z9 - 7.77 * x7 * z8
        + 0.32 * z9 * z10 - 32,
        33.86 + 2.95 * x3 + 0.1792 * z10 - 5.057 * x1 * x2 - 11 * x2 * z8 - 0.0215 * x5 * z10
        - 9.98 * x7 * z8 + 22 * z8 * z9 - 32,
        46.36 - 9.9 * x2 - 12.9 * x1 * z8 + 0.1107 * x3 * z10 - 32,
        4.72 - 0.54 * x4 - 0.19 * x2 * x3 - 0.0122 * x4 * z10 + 0.009325 * x6 * z10 + 0.000191 * z11**2 - 4,
        10.58 - 0.674 * x1 * x2 - 1.95 * x2 * z8 + 0.028 * x6 * z10 + 0.02054 * x3 * z10
        - 0.0198 * x4 * z10 - 9.9,
        16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6 + 0.0432 * z9 * z10 - 0.0556 * z9 * z11
        - 0.000786 * z11**2 - 15.69,
    )
    # fmt: on


def speed_reducer(built: Any, random: Any) -> Outputs:
    """A gearbox's weight, and eleven limits on its teeth, shafts and proportions."""
    face, module, teeth, length1, length2, shaft1, shaft2 = built
    pinion = module * teeth
    bending = (745 * length2 / pinion) ** 2
    return (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (shaft1**2 + shaft2**2)
        + 7.477 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2),
        27 / (face * module * pinion) - 1,
        397.5 / (face * pinion**2) - 1,
        1.93 * length1**3 / (pinion * shaft1**4) - 1,
        1.93 * length2**3 / (pinion * shaft2**4) - 1,
        np.sqrt(bending + 16.9e6) / (0.1 * shaft1**3) - 1100,
        np.sqrt(bending + 157.5e6) / (0.1 * shaft2**3) - 850,
        pinion - 40,
        5 - face / module,
        face / module - 12,
        (1.5 * shaft1 + 1.9) / length1 - 1,
        (1.1 * shaft2 + 1.9) / length2 - 1,
    )
