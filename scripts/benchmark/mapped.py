"""Further jobs on files in the page cache, against `cat FILE >/dev/null`."""

import random
import statistics
from pathlib import Path

import inputs
from harness import BALANCED, Bench, oversampled, random_words, shell, timed
from inputs import LV16


def with_faults(clean: str, name: str, every: int) -> str:
    """A copy in which the lowest bit of one byte in `every` is inverted."""
    if not Path(name).exists():
        data = bytearray(Path(clean).read_bytes())
        data[every::every] = data[every::every].translate(bytes(value ^ 1 for value in range(256)))
        Path(name).write_bytes(data)
    return name


def shuffled_link() -> str:
    slots = [f"D{bit}" for bit in range(16)]
    random.Random(1).shuffle(slots)
    Path("shuffled.toml").write_text(shell("unserdes links ds92lv16").decode().replace("D0..D15", " ".join(slots)))
    return "--link shuffled.toml"


def job(bench: Bench, label: str, command: str, file: str, most: float) -> float:
    # A run that stops early or finds faults would be timed for the wrong work.
    shell(f"unserdes {command} {file} >/dev/null 2>&1")
    return bench.compare(label, f"unserdes {command} {file}", f"cat {file}", most)


def run(bench: Bench) -> None:
    words = bench.repeated("48.words", lambda: random_words(1 << 21, 48))
    job(bench, "encode, balanced ds90cr485", f"encode {BALANCED}", words, 2)
    transcode = f"transcode {LV16} --out-link ds90cr485 --out-set balance=on --pack"
    job(bench, "transcode --pack, ds92lv16 to that", transcode, inputs.chipset(bench, "ds92lv16"), 4)
    file = bench.repeated("5.37.logic16", lambda: oversampled("--link ds90cr485", 5.37, 400_000))
    job(bench, "8 lanes and clock, logic16 at 5.37", "analyze --link ds90cr485", file, 2)


def variants(bench: Bench) -> None:
    """Each against the same job on a built-in link and a clean capture."""
    clean = inputs.chipset(bench, "ds92lv16")
    for command in ["analyze", "decode"]:
        own, built_in = (f"unserdes {command} {link} {clean}" for link in (shuffled_link(), LV16))
        bench.compare(f"{command}, a shuffled bit map", own, built_in, 1.5)
    # 10,000 frames take this many bytes, and bit 0 of the first is a start bit, or one of lane 0.
    for chipset, every in [("ds92lv16", 22_500), ("ds90cr485", 140_000)]:
        link, file = inputs.link_of(chipset), inputs.chipset(bench, chipset)
        faulty = with_faults(file, f"faulty-{file}", every)
        analyze = f"unserdes analyze {link}"
        bench.compare(f"a fault in 10,000 frames, {chipset}", f"{analyze} {faulty}", f"{analyze} {file}", 1.5)


def detection(bench: Bench) -> None:
    """The time that leaving out --link adds, on captures as long as the longest look."""
    for link, extension in [("--link ds92lv16", "bits"), ("--link ds90c241", "bits"), (BALANCED, "logic16")]:
        file = f"short.{extension}"
        Path(file).write_bytes(oversampled(link, 4.31, 200_000))
        commands = [f"unserdes analyze {file}", f"unserdes analyze {file} {link}"]
        added = [timed(commands[0]).wall - timed(commands[1]).wall for _ in range(bench.runs)]
        bench.report(f"detecting {link.split()[1]} adds", "ms:", statistics.median(added) * 1e3, 100)


def analog(bench: Bench) -> None:
    file = inputs.scope(bench, 14)
    for label, command, most in [
        ("decode, i8 at 14 samples a bit", "decode", 2),
        ("analyze the same", "analyze", 2),
        ("analyze, with eye and jitter throughout", "analyze --html page.html", 15),
    ]:
        command = f"unserdes {command} --link ds92lv16 {file}"
        mib = int(shell(f"command time -f %M {command} 2>&1 >/dev/null")) / 1024
        bench.compare(f"{label} ({mib:.0f} MiB)", command, f"cat {file}", most)
