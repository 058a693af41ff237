"""Making inputs and comparing times. Everything runs in the current folder."""

import os
import random
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

BALANCED = "--link ds90cr485 --set balance=on"


def shell(command: str, given: bytes | None = None) -> bytes:
    """The output of a command, which must succeed."""
    arguments = ["bash", "-o", "pipefail", "-c", command]
    return subprocess.run(arguments, input=given, stdout=subprocess.PIPE, check=True).stdout


def seconds(command: str) -> float:
    """The time of a command whose output is thrown away. Exit status 1, for violations, is allowed."""
    began = time.perf_counter()
    arguments = ["bash", "-o", "pipefail", "-c", command] if "|" in command else command.split()
    status = subprocess.run(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=False).returncode
    if status not in (0, 1):
        raise SystemExit(f"`{command}` failed")
    return time.perf_counter() - began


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
            left = int(self.size / line_bytes_a_word)
            with subprocess.Popen(f"unserdes encode {link} -o {name}".split(), stdin=subprocess.PIPE) as encoder:
                assert encoder.stdin is not None
                words = random_words(min(left, 1 << 24), bits)
                size = len(words) // min(left, 1 << 24)
                for done in range(0, left * size, len(words)):
                    encoder.stdin.write(words[: left * size - done])
        return name

    def compare(
        self, label: str, command: str, baseline: str | Callable[[], float], most: float | None = None
    ) -> float:
        """Prints the median time of `command` over that of `baseline`, which run in turns. Returns the first."""
        # Writing new inputs back to disk would take a core.
        os.sync()
        timed = partial(seconds, baseline) if isinstance(baseline, str) else baseline
        rounds = [(timed(), seconds(command)) for _ in range(self.runs + 1)][1:]
        base, own = (statistics.median(times) for times in zip(*rounds, strict=True))
        self.report(label, f"{own * 1e3:7.0f} ms against {base * 1e3:5.0f} ms:", own / base, most)
        return float(own)

    def report(self, label: str, note: str, figure: float, most: float | None = None, least: float = 0) -> None:
        missed = figure < least or (most is not None and figure > most)
        self.missed |= missed
        bound = f"at least {least:g}" if least else "" if most is None else f"at most {most:g}"
        target = f"  ({bound}{', MISSED' if missed else ''})" if bound else ""
        print(f"  {label:<52}{note} {figure:6.2f}{target}", flush=True)
