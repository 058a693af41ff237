"""Planted jitter, split by us and by PyBERT from the same edges.

Needs `pip install numpy scipy traits` and `pip install --no-deps pipbert`; its other dependencies are for its window.
"""

import json
import statistics
import sys
import time
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from harness import Bench, shell

Times = NDArray[np.float64]

# PyBERT needs a pattern that repeats. This is PRBS-7, for 131,000 edges.
PATTERN_BITS = 127
REPEATS = 2047
BIT_SECONDS = 1e-9
SAMPLES_A_BIT = 8
SEEDS = 5


@dataclass(frozen=True)
class Parts:
    """In UI: the rms of the first, and the others from peak to peak."""

    random: float = 0
    periodic: float = 0
    data_dependent: float = 0


CASES = [
    Parts(random=0.02),
    Parts(periodic=0.1),
    Parts(data_dependent=0.1),
    Parts(0.02, 0.1, 0),
    Parts(0.02, 0, 0.1),
    Parts(0.01, 0.05, 0.15),
    Parts(0.03, 0.2, 0.08),
]


def ideal_edges() -> Times:
    """In bits. The first rises."""
    bits = [0] + [1] * 6
    while len(bits) < PATTERN_BITS:
        bits.append(bits[-7] ^ bits[-6])
    return (1 + np.flatnonzero(np.diff(np.tile(bits, REPEATS)))).astype(np.float64)


def planted(ideal: Times, parts: Parts, seed: int) -> Times:
    """The data-dependent part is a cable's: each earlier edge pulls on this one, by half as much for each bit."""
    generator = np.random.default_rng(seed)
    pull = np.zeros(len(ideal))
    for earlier in range(1, 9):
        pull += (-1) ** earlier * 0.5 ** ((ideal - np.roll(ideal, earlier)) % (PATTERN_BITS * REPEATS))
    pull = (pull - pull.mean()) / np.ptp(pull[8:])
    sine = np.sin(2 * np.pi * (ideal / 10 ** generator.uniform(1.5, 4) + generator.uniform())) / 2
    noise = generator.standard_normal(len(ideal))
    return np.asarray(ideal + parts.random * noise + parts.periodic * sine + parts.data_dependent * pull)


def by_us(edges: Times, is_first_run: bool) -> tuple[Parts, float]:
    first, later, random, data_dependent, *tones = map(float, shell("split_jitter", edges.tobytes()).split())
    return Parts(random, sum(tones), data_dependent), first if is_first_run else later


def by_command(edges: Times) -> tuple[Parts, float]:
    """From a waveform with these edges, as a whole process. Each rises from 20 to 80 % in a quarter of a bit."""
    times = np.arange(int(edges[-1] * SAMPLES_A_BIT)) / SAMPLES_A_BIT
    passed = np.searchsorted(edges, times)
    volts = np.where(passed % 2, 1.0, -1.0)
    for offset in range(-2, 2):
        near = np.clip(passed + offset, 0, len(edges) - 1)
        since = (times - edges[near]) * 4 * np.log(4)
        volts += np.where(near == passed + offset, (-1.0) ** near * (np.tanh(since) - np.sign(since - 1e-30)), 0)
    Path("jitter.f32").write_bytes((0.35 * volts).astype("<f4").tobytes())
    began = time.perf_counter()
    report = shell("unserdes analyze jitter.f32 --link nrz --jitter --json")
    seconds = time.perf_counter() - began
    lane = json.loads(report)["jitter"]["lanes"][0]
    periodic = sum(tone["peak_to_peak_ui"] for tone in lane["tones"])
    return Parts(lane["random_ui"], periodic, lane["data_dependent_ui"]), seconds


def by_pybert(ideal: Times, edges: Times) -> tuple[Parts, float]:
    # Its package of utilities imports all of them, and this one needs few.
    package = ModuleType("pybert.utility")
    package.__path__ = [str(Path(import_module("pybert").__path__[0], "utility"))]
    sys.modules.setdefault(package.__name__, package)
    calc_jitter = import_module("pybert.utility.jitter").calc_jitter
    arguments = (BIT_SECONDS, PATTERN_BITS * REPEATS, PATTERN_BITS, (ideal - 0.5) * BIT_SECONDS)
    began = time.perf_counter()
    _, _, data_dependent, _, periodic, random, *_ = calc_jitter(*arguments, (edges - 0.5) * BIT_SECONDS)
    seconds = time.perf_counter() - began
    return Parts(random / BIT_SECONDS, periodic / BIT_SECONDS, data_dependent / BIT_SECONDS), seconds


def worst_error(results: list[tuple[Parts, float]], truth: Parts, part: str) -> float:
    """In per cent of what was planted, or in thousandths of a UI if nothing was."""
    wanted: float = getattr(truth, part)
    error: float = max(abs(getattr(parts, part) - wanted) for parts, _ in results)
    return 100 * error / wanted if wanted else 1000 * error


def run(bench: Bench) -> None:
    ideal = ideal_edges()
    for truth in CASES:
        print(f"  {truth}")
        rounds = []
        for seed in range(SEEDS):
            edges = planted(ideal, truth, seed)
            rounds.append((by_pybert(ideal, edges), by_us(edges, False), by_us(edges, True), by_command(edges)))
        peer, own, first, command = (list(results) for results in zip(*rounds, strict=True))
        for part, wanted in vars(truth).items():
            errors = [worst_error(results, truth, part) for results in (peer, own, command)]
            label = f"  {part}: worst error, {'%' if wanted else 'mUI'}"
            note = f"PyBERT {errors[0]:6.2f}, same edges {errors[1]:5.2f}, from samples"
            bench.report(label, note, errors[2], most=5 if wanted else None)
        times = [statistics.median(seconds for _, seconds in results) for results in (peer, own, first, command)]
        note = "{1:.1f} ms (first run {2:.1f}, command {3:.0f}) against {0:.0f} ms:".format(*(1e3 * t for t in times))
        bench.report("  times as fast", note, times[0] / times[1], least=100)
