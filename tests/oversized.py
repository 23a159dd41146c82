"""Inputs past each limit, with a part of the message that refuses them."""

import itertools

import numpy as np
from scipy import stats

import gridcl
from support import burgers

CASE = '[equation]\nviscosity = 0.1\n[domain]\nx = [0, "2*pi"]\n[initial]\nu = "sin(x) + xi"\n'
NORMAL = '[random.xi]\ndistribution = "norm"\n'
LONG_KEY = "Line 1 has a key of too many dotted parts; the limit is 8"
TOO_DEEP = "nest too deeply; the limit is 16"
LARGE, SMALL = "the limit on its size is 1e+70", "the limit on its size is 1e-70"


def _dotted(part="a", count=20_000, dot="."):
    return dot.join([part] * count)


def _lines(pattern, count):
    return "".join(pattern.format(k) + "\n" for k in range(count))


def _law(name, **parameters):
    lines = "".join(f"{key} = {value}\n" for key, value in parameters.items())
    return f'{CASE}[random.xi]\ndistribution = "{name}"\n{lines}'


# Text is written as Latin-1, in which "é" is not UTF-8.
FILES = {
    "a dotted key": (f"{_dotted()} = 1", LONG_KEY),
    "a dotted key with no value": (_dotted(count=490_000), LONG_KEY),
    "a key of quoted parts": (_dotted('"=#\\"" . \']\'', dot="\t.") + " = 1", LONG_KEY),
    "a key of digits": (f"{_dotted('1')} = 1", LONG_KEY),
    "a header": (f"[{_dotted()}]", LONG_KEY),
    "a header of a list of tables": (f"[[{_dotted()}]]", LONG_KEY),
    "a key in an inline table": (f'a = {{b = """x"""", {_dotted()} = 1}}', LONG_KEY),
    "a key before a legacy comment": (f"{_dotted()} = 1 # é", LONG_KEY),
    "a key after a string of two lines": (f"a = '''\n#'''\n{_dotted()} = 1", "Line 3 has a key"),
    "nested lists": ("a = " + "[" * 400_000 + "]" * 400_000, TOO_DEEP),
    "nested inline tables": ("a = " + "{a=" * 200_000 + "1" + "}" * 200_000, TOO_DEEP),
    "many dotted keys": (_lines("{}.a.a.a.a.a.a.a=1", 40_000), "the limit is 100,000"),
    "many headers": (_lines("[{}.a.a.a.a.a.a.a]", 40_000), "the limit is 100,000"),
    "a large file": ("#" * 2_000_000, "over 1 MB"),
    "variables": (
        CASE + _lines('[random.a{}]\ndistribution = "norm"', 25_000),
        "[random] has 25,000 variables; the limit is 10,000",
    ),
    "modes": (
        CASE + _lines('[random.a{}]\ncovariance = "exp(-r)"\nmodes = 256', 40),
        "[random] has 10,240 variables; the limit is 10,000",
    ),
    "unknowns": (
        CASE + "[equation.flux]\n" + _lines("q{} = 0", 201),
        "has 201 unknowns; the limit is 200",
    ),
    "noises": (
        CASE.replace("[domain]", f"noise = [{'1,' * 10_001}]\n[domain]") + NORMAL,
        "noise has 10,001 terms; the limit is 10,000",
    ),
    "a list of times": (
        f"{CASE}{NORMAL}[run]\ntimes = [{_lines('{},', 130_000)}]",
        "times has 130,000 values; the limit is 100,001",
    ),
    "the longest list": (
        f"{CASE}{NORMAL}[run]\ntimes = [{'1,' * 499_000}] # é",
        "times has 499,000 values; the limit is 100,001",
    ),
    "a range of times": (f'{CASE}{NORMAL}[run]\ntimes = "0:1e9:1e-9"', "at most 100,000 steps"),
    "a long whole number": (f"{CASE}{NORMAL}[run]\nnx = 0x{'f' * 9000}", "nx is too large"),
    "binom": (_law("binom", n=10**18, p=0.5), "n is 1e+18; the limit for binom is 1e+15"),
    "poisson": (_law("poisson", mu=1e18), "mu is 1e+18; the limit for poisson is 1e+15"),
    "an infinite mean": (_law("poisson", mu="inf"), "mu is inf; the limit for poisson"),
    "a wide poisson": (_law("poisson", mu=1e14), "more than 524,288 values"),
    "betabinom": (_law("betabinom", n=10**9, a=2, b=2), "the limit for betabinom is 1e+07"),
    "a heavy betanbinom": (_law("betanbinom", n=5, a=1e-9, b=1), "more than 524,288 values"),
    "irwinhall": (_law("irwinhall", n=10**6), "the limit for irwinhall is 10000"),
    "a tiny probability": (_law("nbinom", n=5, p=1e-300), "for a discrete law is 1e-70"),
    "a huge scale": (_law("norm", scale=1e300), f"[random.xi] scale is 1e+300; {LARGE}"),
    "a tiny scale": (_law("norm", scale=1e-300), f"[random.xi] scale is 1e-300; {SMALL}"),
    "a huge loc": (_law("norm", loc=-1e300), f"[random.xi] loc is -1e+300; {LARGE}"),
    "huge quartiles": (_law("lognorm", s=1000), "A quartile of [random.xi] is 8.4"),
}


def _solve(problem=None, **options):
    return gridcl.solve(problem or burgers(), **{"nx": 16, "nv": 32, "samples": 8} | options)


def _with_law(law):
    return burgers(random={"xi": law})


def _within_itself():
    times = []
    times.append(times)
    return times


CALLS = {
    "variables": (
        lambda: burgers(random=dict.fromkeys(map("a{}".format, range(10**5)), stats.norm())),
        "100,000 variables; the limit is 10,000",
    ),
    "fields": (
        lambda: burgers(random={f"w{k}": {"covariance": "exp(-r)"} for k in range(79)}),
        "10,112 variables; the limit is 10,000",
    ),
    "noises": (lambda: burgers(noise=["1"] * 10**6), "the limit is 10,000"),
    "a range in run": (lambda: burgers(run={"times": range(10**30)}), "the limit is 100,001"),
    "a list within itself": (lambda: burgers(run={"times": _within_itself()}), "the limit is 16"),
    "a range of times": (lambda: _solve(times=range(10**12)), "the limit is 100,001"),
    "endless times": (lambda: _solve(times=itertools.count()), "the limit is 100,001"),
    "an array of times": (lambda: _solve(times=np.broadcast_to(1, 10**10)), "limit is 100,001"),
    "a range of values": (lambda: _with_law(range(10**30)), "the limit is 10,000,000"),
    "an array of weights": (
        lambda: _with_law({"data": [1], "weights": np.broadcast_to(1, 10**10)}),
        "weights has 10,000,000,000 values; the limit is 10,000,000",
    ),
    "a frozen law": (lambda: _with_law(stats.binom(10**30, 0.5)), "limit for binom is 1e+15"),
    "a law of another kind": (lambda: _with_law(stats.Normal(sigma=1e300)), LARGE),
    "huge values": (lambda: _with_law([0, 1e300]), f"value of [random.xi] is 1e+300; {LARGE}"),
    "tiny values": (lambda: _with_law([0, 1e-300]), f"value of [random.xi] is 1e-300; {SMALL}"),
    "a huge domain": (lambda: burgers(x=(-1e308, 1e308)), f"[domain] x is -1e+308; {LARGE}"),
    "a tiny domain": (lambda: burgers(x=(0, 1e-300)), f"[domain] x is 1e-300; {SMALL}"),
    "a huge viscosity": (lambda: burgers(viscosity=1e300), f"viscosity is 1e+300; {LARGE}"),
    "a huge time": (lambda: _solve(times=[1, 1e300]), f"times is 1e+300; {LARGE}"),
    "a huge v_range": (lambda: _solve(v_range=(0, 1e300)), f"v_range is 1e+300; {LARGE}"),
    "huge data": (lambda: _solve(burgers("exp(690 + sin(x)) * xi", flux="u")), LARGE),
    "tiny data": (lambda: burgers("1e-300*(sin(x) + xi)"), SMALL),
    "a huge inflow": (
        lambda: burgers(boundary=["dirichlet", "outflow"], left="1e300*t"),
        f"left is 1e+300; {LARGE}",
    ),
}
