"""Ordinary problems from a seed, each with a solution that shares nothing with gridcl.

    linear        u_t + c u_x = ε u_xx − k u + Q on a circle, by Duhamel's formula
    inflow        the same without viscosity on an interval, along its characteristics
    manufactured  Burgers' equation, with the source that makes a travelling wave its solution
    cole-hopf     viscous Burgers' equation from steps
    riemann       a shock or a fan of Burgers' or the traffic flux

They mix laws, one to four variables, pulses and switches in t and x, narrow features, stiff decay
and units. Each is made in units in which x, t and u are of order one, and then scaled.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr

import gridcl
from truth import burgers
from truth.reference import count, distance, sobol

FAMILIES = ("linear", "linear", "linear", "inflow", "manufactured", "cole-hopf", "riemann")
LAWS = [
    stats.norm(),
    stats.uniform(-1.7, 3.4),
    stats.beta(2, 5, loc=-1.8, scale=6.3),
    stats.triang(0.3, loc=-2, scale=4.6),
    stats.gamma(6, loc=-2.4, scale=0.4),
    stats.lognorm(0.4, loc=-2.4, scale=2.2),
    stats.logistic(0, 0.55),
]
BOUNDED = LAWS[1:4]
_SAMPLES, _COLUMNS = 2**16, 160
_STEPS = 2048  # of Duhamel's integral


class _Maker:
    """Draws the figures of one problem. A figure is a text, which may name random variables."""

    def __init__(self, seed):
        self.rng, self.laws = np.random.default_rng([21, seed]), {}
        self.left = int(self.rng.choice([1, 1, 1, 2, 2, 3, 4]))
        self.units = [float(self.pick([1, 1, 1, 1e-3, 50, 3600])) for _ in "xtu"]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high, log=False):
        found = (
            np.exp(self.rng.uniform(*np.log([low, high]))) if log else self.rng.uniform(low, high)
        )
        return float(f"{found:.3g}")

    def figure(self, mean, deviation, chance=1.0, bounded=False):
        if not self.left or self.rng.random() > chance:
            return f"({mean!r})"
        self.left -= 1
        self.laws[name := f"z{len(self.laws)}"] = self.pick(BOUNDED if bounded else LAWS)
        return f"({mean!r} + {float(f'{deviation:.3g}')!r}*{name})"

    def height(self):
        mean = self.number(0.5, 1.5)
        return self.figure(mean, mean * self.number(0.03, 0.4, log=True))


def _value(text, given):
    return eval(text, {"exp": np.exp, "cos": np.cos}, given)


class _Shape:
    """A function on the unit circle, of size 1, that heat has spread by a variance."""

    def __init__(self, maker, kind, chance=0.0):
        self.kind, self.waves = kind, int(maker.pick([1, 1, 2, 5]))
        self.width = maker.number(0.002, 0.05, log=True)
        self.place = maker.figure(maker.number(0.4, 0.55), 0.03, chance, bounded=True)
        self.area = {"bump": self.width * np.sqrt(np.pi), "box": 2 * self.width}.get(kind, 1.0)
        self.text = {
            "level": "1",
            "wave": f"sin({2 * self.waves}*pi*(X - {self.place}))",
            "bump": f"exp(-((X - {self.place})/{self.width})^2)",
            "box": f"(abs(X - {self.place}) < {self.width})",
        }[kind]

    def at(self, x, variance, given):
        z, k = x - _value(self.place, given), 2 * np.pi * self.waves
        if self.kind in ("level", "wave"):
            return (
                np.sin(k * z) * np.exp(-(k**2) * variance / 2) if self.kind == "wave" else 1 + 0 * z
            )
        z, images = (z + 0.5) % 1 - 0.5, (-1, 0, 1) if np.any(variance) else (0,)
        if self.kind == "bump":
            square = self.width**2 + 2 * variance
            return sum(
                self.width / np.sqrt(square) * np.exp(-((z + n) ** 2) / square) for n in images
            )
        s = np.sqrt(variance) + 1e-300
        return sum(ndtr((z + n + self.width) / s) - ndtr((z + n - self.width) / s) for n in images)

    def mean(self, low, high, variance):
        """Over an interval, which may be far wider than the shape."""
        if self.kind in ("level", "wave"):
            return self.at((low + high) / 2, variance, {}) * np.sinc(
                self.waves * (high - low) * (self.kind == "wave")
            )
        z = ((low + high) / 2 - _value(self.place, {}) + 0.5) % 1 - 0.5
        ends = [z + n + side * (high - low) / 2 for n in (-1, 0, 1) for side in (-1, 1)]
        below, above = (sum(self._integral(e, variance) for e in ends[k::2]) for k in (0, 1))
        return (above - below) / (high - low)

    def _integral(self, z, variance):
        if self.kind == "bump":
            return self.area * ndtr(z / np.sqrt(self.width**2 / 2 + variance))
        s = np.sqrt(variance) + 1e-12
        ramps = [
            a * ndtr(a / s) + s * stats.norm.pdf(a / s) for a in (z + self.width, z - self.width)
        ]
        return ramps[0] - ramps[1]


class _Signal:
    """A function of time. `support` is where it is not 0, and `area` its size times its length."""

    def __init__(self, maker, end):
        kind = maker.pick(["steady", "box", "bump", "switch", "cosine"])
        start, width = maker.number(0.2 * end, 0.8 * end), maker.number(0.002, 0.05, log=True) * end
        rate = maker.number(3, 60, log=True) / end
        self.text, self.support, self.area = {
            "steady": ("1", (0, end), end),
            "box": (f"(abs(T - {start}) < {width})", (start - width, start + width), 2 * width),
            "bump": (f"exp(-((T - {start})/{width})**2)", (0, end), 2 * width),
            "switch": (f"(T > {start})", (start, end), end),
            "cosine": (f"cos({rate}*T)", (0, end), 2 / rate),
        }[kind]

    def at(self, t):
        return _value(self.text, {"T": t}) + 0.0 * t


def _initial(maker, kinds, chance):
    terms = [(maker.height(), _Shape(maker, maker.pick(kinds), chance))]
    if maker.rng.random() < 0.6:
        terms.append((maker.height(), _Shape(maker, maker.pick(["level", "wave"]))))
    return terms, " + ".join(f"{height}*{shape.text}" for height, shape in terms)


def _linear(maker):
    end, c = maker.number(0.3, 1.5), maker.number(0.3, 1.2) * int(maker.pick([1, -1]))
    viscosity = maker.pick([0, 1, 1]) * maker.number(5e-4, 1e-2, log=True)
    forced, stiff = maker.rng.random() < 0.65, maker.rng.random() < 0.15
    k = maker.number(50, 1000, log=True) if forced and stiff else maker.pick([0, 0, 0.8])
    height = maker.height() if forced else "0"
    kinds = ["wave", "wave", "bump", "box"]
    terms, initial = _initial(maker, kinds, chance=0.3)
    speed, decay = (maker.figure(a, 0.1 * a, 0.5 * (not forced and a != 0), True) for a in (c, k))
    shape, signal = _Shape(maker, maker.pick(["level", *kinds])), _Signal(maker, end)
    strength = float(f"{max(1 / signal.area, k, abs(c) / shape.area * (k < 1)):.3g}")
    source = [f"-{decay}*U"] * bool(k) + [
        f"{strength}*{height}*{signal.text}*{shape.text}"
    ] * forced

    def solution(x, given):
        moved, damped = x - _value(speed, given) * end, np.exp(-_value(decay, given) * end)
        u = sum(_value(h, given) * each.at(moved, 2 * viscosity * end, given) for h, each in terms)
        first, last = max(signal.support[0], end - 30 / k if k else 0), signal.support[1]
        if not forced or first >= last:
            return damped * u
        s = np.linspace(first, last, _STEPS + 1)
        ages, middles = end - s, end - (s[1:] + s[:-1]) / 2
        means = shape.mean(x - c * ages[:-1], x - c * ages[1:], 2 * viscosity * middles)
        weights = -np.diff(ages) * np.exp(-k * middles) * signal.at(end - middles)
        return damped * u + strength * _value(height, given) * (means @ weights)[:, None]

    stated = {"flux": f"{speed}*U", "viscosity": viscosity, "initial": initial}
    return stated | {"source": " + ".join(source) or None}, end, solution


def _inflow(maker):
    end, c, k = maker.number(0.5, 1.5), maker.number(0.5, 1.2), maker.pick([0, 0, 0.8])
    height, signal = maker.height(), _Signal(maker, end)
    terms, initial = _initial(maker, ["level", "wave", "bump"], chance=0.2)
    speed = maker.figure(c, 0.1 * c, 0.5, bounded=True)

    def solution(x, given):
        age = x / _value(speed, given)
        entered = _value(height, given) * signal.at(end - age) * np.exp(-k * age)
        foot = x - _value(speed, given) * end
        u = sum(_value(h, given) * each.at(foot, 0.0, given) for h, each in terms)
        return np.where(age < end, entered, u * np.exp(-k * end))

    stated = {"flux": f"{speed}*U", "viscosity": 0, "initial": initial}
    stated |= {"boundary": ["dirichlet", "outflow"], "left": f"{height}*{signal.text}"}
    return stated | {"source": f"-{k}*U" if k else None}, end, solution


def _manufactured(maker):
    end, viscosity = maker.number(0.3, 1), maker.number(5e-3, 3e-2, log=True)
    a, b = maker.figure(maker.number(0.2, 0.5), 0.05), maker.figure(maker.number(-1, 1), 0.2)
    c, rate = maker.figure(maker.number(-1, 1), 0.1), maker.figure(0.5, 0.1, bounded=True)
    size, phase = f"{a}*exp(-{rate}*T)", f"(2*pi*(X - {c}*T))"
    u = f"({b} + {size}*sin{phase})"
    source = f"{size}*(({viscosity}*4*pi^2 - {rate})*sin{phase} + 2*pi*({u} - {c})*cos{phase})"

    def solution(x, given):
        return eval(u, vars(np), given | {"X": x, "T": end})

    stated = {"flux": "U^2/2", "viscosity": viscosity, "initial": f"{b} + {a}*sin(2*pi*X)"}
    return stated | {"source": source}, end, solution


def _cole_hopf(maker):
    end, viscosity = maker.number(0.05, 0.12), maker.number(3e-3, 1e-2, log=True)
    levels = [maker.figure(maker.number(-1, 1), 0.1, 0.7, bounded=True) for _ in range(3)]
    places = [maker.figure(at, 0.015, 1.0, bounded=True) for at in (0.43, 0.55)]

    def solution(x, given):
        ones = np.ones(max(map(np.size, given.values())))
        at, heights = ([_value(each, given) * ones for each in texts] for texts in (places, levels))
        return burgers.steps(np.transpose(at), np.transpose(heights), viscosity, end, x[:, 0])

    initial = (
        f"{levels[0]} if X < {places[0]} else ({levels[1]} if X < {places[1]} else {levels[2]})"
    )
    stated = {"flux": "U^2/2", "viscosity": viscosity, "initial": initial, "boundary": "outflow"}
    return stated, end, solution


def _riemann(maker):
    end, traffic = maker.number(0.1, 0.2), maker.rng.random() < 0.4
    low, high = (0.15, 0.85) if traffic else (-1, 1)
    place = maker.figure(0.5, 0.03, 0.5, bounded=True)
    left, right = (maker.figure(maker.number(low, high), 0.03, bounded=traffic) for _ in range(2))

    def solution(x, given):  # the speed g′(u) obeys Burgers' equation
        a, b = (1 - 2 * _value(e, given) if traffic else _value(e, given) for e in (left, right))
        ray = (x - _value(place, given)) / end
        speed = np.where(
            a > b, np.where(ray < (a + b) / 2, a, b), np.clip(ray, a, np.maximum(a, b))
        )
        return (1 - speed) / 2 if traffic else speed

    stated = {"flux": "U*(1 - U)" if traffic else "U^2/2", "viscosity": 0, "boundary": "outflow"}
    return stated | {"initial": f"{left} if X < {place} else {right}"}, end, solution


_MAKERS = {
    "linear": _linear,
    "inflow": _inflow,
    "manufactured": _manufactured,
    "cole-hopf": _cole_hopf,
    "riemann": _riemann,
}


class Ordinary:
    """The problem of a seed. A tolerance for it is a number times `scale`, the root of u's unit."""

    doubt = 3e-4  # the most by which the truth itself errs, since it is counted

    def __init__(self, seed):
        maker, self.family = _Maker(seed), FAMILIES[seed % len(FAMILIES)]
        self.stated, self.end, self._solution = _MAKERS[self.family](maker)
        self.units = x, t, u = maker.units
        sizes = {"flux": u * x / t, "source": u / t, "initial": u, "left": u}
        arguments = self.stated | {"viscosity": self.stated["viscosity"] * x**2 / t}
        for name, text in self.stated.items():
            if name in sizes and text is not None:
                for letter, unit in zip("XTU", maker.units, strict=True):
                    text = text.replace(letter, f"({letter.lower()}/{unit!r})")
                arguments[name] = f"{sizes[name]!r}*({text})"
        run, self.scale = {"times": [self.end * t]}, np.sqrt(u)
        laws = {name: law for name, law in maker.laws.items() if name in str(self.stated)}
        self._unused = dict.fromkeys(maker.laws.keys() - laws.keys(), 0.0)
        self.problem = gridcl.Problem(
            **arguments, x=(0, x), random=laws, run=run, name=f"ordinary-{seed}"
        )

    def samples(self, x, size=_SAMPLES, seed=0):
        """u (nx, size) at Sobol' points."""
        given = dict(zip(self.problem.random, sobol(self.problem, size, seed).T, strict=True))
        u = self._solution(x[:, None] / self.units[0], given | self._unused)
        return self.units[2] * np.broadcast_to(u, (len(x), size))

    def error(self, result):
        """That of F, L2 in v and root mean square over x, in the units in which u is of order 1."""
        F = result["F"].isel(t=-1, x=slice(None, None, -(-result.sizes["x"] // _COLUMNS)))
        v, size = F["v"].values, _SAMPLES // (4 if self.family == "cole-hopf" else 1)
        return distance(F.values, count(self.samples(F["x"].values, size), v), v) / self.scale
