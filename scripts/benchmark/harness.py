"""Making inputs and comparing times. Everything runs in the current folder."""

import os
import random
import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

BALANCED = "--link ds90cr485 --set balance=on"


def shell(command: str, given: bytes | None = None) -> bytes:
    """The output of a command, which must succeed."""
    arguments = ["bash", "-o", "pipefail", "-c", command]
    return subprocess.run(arguments, input=given, stdout=subprocess.PIPE, check=True).stdout


@dataclass
class Took:
    """Seconds by the clock, and on all cores together. Only the second is safe from other users of the machine."""

    wall: float
    processor: float

    @staticmethod
    def by(work: Callable[[], object]) -> "Took":
        def processor() -> float:
            usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
            return sum(usage.ru_utime + usage.ru_stime for usage in usages)

        used, began = processor(), time.perf_counter()
        work()
        return Took(time.perf_counter() - began, processor() - used)

    @staticmethod
    def median(runs: Sequence["Took"]) -> "Took":
        return Took(statistics.median(run.wall for run in runs), statistics.median(run.processor for run in runs))

    def __str__(self) -> str:
        return f"{self.wall * 1e3:6.0f} ms ({self.processor * 1e3:5.0f} on cores)"


def timed(job: str | Callable[[], object]) -> Took:
    """A command's output is thrown away. Its exit status may be 1, for violations."""
    if not isinstance(job, str):
        return Took.by(job)
    arguments = ["bash", "-o", "pipefail", "-c", job] if "|" in job else job.split()

    def run() -> None:
        ran = subprocess.run(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=False)
        if ran.returncode not in (0, 1):
            raise SystemExit(f"`{job}` failed")

    return Took.by(run)


def random_words(count: int, bits: int) -> bytes:
    """Words in the `words` format."""
    size = next(size for size in (1, 2, 4, 8) if 8 * size >= bits)
    words = bytearray(random.Random(1).randbytes(count * size))
    for byte in range(bits // 8, size):
        mask = (1 << max(0, bits - 8 * byte)) - 1
        words[byte::size] = words[byte::size].translate(bytes(value & mask for value in range(256)))
    return bytes(words)


def without_start_bits(line: bytes, frames: tuple[int, ...] = (0, 1, 2, 3)) -> bytes:
    """A DS92LV16 line with the start bit low in these `frames` of every four, which are nine bytes."""
    faulty = bytearray(line)
    for frame in frames:
        cleared = bytes(value & ~(1 << 2 * frame) for value in range(256))
        faulty[2 * frame :: 9] = faulty[2 * frame :: 9].translate(cleared)
    return bytes(faulty)


def oversampled(link: str, ratio: float, words: int, flags: str = "") -> bytes:
    """A capture of a whole number of bytes, given a count of words that 400 divides."""
    options = f"--payload random --words {words} --samples-per-bit {ratio} --jitter 0.03"
    return shell(f"unserdes simulate {link} {options} {flags}")


@dataclass
class Bench:
    size: int
    runs: int
    missed: bool = False

    def repeated(self, name: str, make_piece: Callable[[], bytes]) -> str:
        """A file of about `size` bytes, made by repeating a piece that joins up with itself."""
        path = Path(name)
        if not path.exists() or not self.size / 2 < path.stat().st_size < self.size * 2:
            piece = make_piece()
            with path.open("wb") as file:
                for _ in range(self.size // len(piece)):
                    file.write(piece)
                file.write(piece[: self.size % len(piece) // 16 * 16])
        return name

    def encoded(self, name: str, link: str, bits: int, line_bytes_a_word: float) -> str:
        """A line of about `size` bytes, from one run of the encoder on random words."""
        path = Path(name)
        if not path.exists() or not self.size / 2 < path.stat().st_size < self.size * 2:
            # A whole number of rows, on any link.
            left = int(self.size / line_bytes_a_word) // 64 * 64
            with subprocess.Popen(f"unserdes encode {link} -o {name}".split(), stdin=subprocess.PIPE) as encoder:
                assert encoder.stdin is not None
                words = random_words(min(left, 1 << 24), bits)
                size = len(words) // min(left, 1 << 24)
                for done in range(0, left * size, len(words)):
                    encoder.stdin.write(words[: left * size - done])
        return name

    def median(self, command: str) -> Took:
        return Took.median([timed(command) for _ in range(self.runs + 1)][1:])

    def compare(
        self,
        label: str,
        command: str,
        baseline: str | Callable[[], object],
        most: float | None = None,
        scale: float = 1,
    ) -> float:
        """Prints the median time of `command`, times `scale`, over that of `baseline`. Returns the first."""
        # Writing new inputs back to disk would take a core.
        os.sync()
        # They run in turns, so that both meet the same load.
        rounds = [(timed(baseline), timed(command)) for _ in range(self.runs + 1)][1:]
        base, own = (Took.median(times) for times in zip(*rounds, strict=True))
        self.report(label, f"{own} against {base}:", scale * own.wall / base.wall, most)
        return own.wall

    def report(self, label: str, note: str, figure: float, most: float | None = None, least: float = 0) -> None:
        missed = figure < least or (most is not None and figure > most)
        self.missed |= missed
        bound = f"at least {least:g}" if least else "" if most is None else f"at most {most:g}"
        target = f"  ({bound}{', MISSED' if missed else ''})" if bound else ""
        print(f"  {label:<52}{note} {figure:6.2f}{target}", flush=True)
