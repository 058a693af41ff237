"""What users really capture, against `cat FILE >/dev/null`, and the same jobs on each tier."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import inputs
from harness import BALANCED, Bench, shell
from inputs import LV16

NAMED_RATE = f"analyze {LV16} --samples-per-bit 1"
# Each chipset's fastest word clock, from its datasheet.
WORD_CLOCKS_HZ = {"ds92lv16": 80e6, "scan921025": 80e6, "ds90c241": 35e6, "ds90cr485": 133e6}


@dataclass
class Job:
    label: str
    command: str
    make_input: Callable[[Bench], str]
    most: float
    # What `analyze --json` must say, since a run that finds something else is timed for the wrong work.
    verdict: str = "pass"
    finds: str = "words"


def random_words(name: str) -> Callable[[Bench], str]:
    return lambda bench: inputs.chipset(bench, name)


def on_chipset(name: str, most: float) -> Job:
    return Job(f"analyze, {name}, random words", f"analyze {inputs.link_of(name)}", random_words(name), most)


JOBS = [
    on_chipset("ds92lv16", 0.75),
    on_chipset("scan921025", 0.75),
    on_chipset("ds90c241", 0.9),
    on_chipset("ds90cr485", 0.9),
    Job("analyze, ds92lv16, PRBS", f"analyze {LV16}", inputs.prbs, 1.5, finds="prbs"),
    Job("analyze, ds92lv16, a counter", f"analyze {LV16}", inputs.counter, 1.5, finds="prbs"),
    Job("decode to words", f"decode {LV16} --to words", random_words("ds92lv16"), 1.5),
    Job("analyze, 8b10b", "analyze --link 8b10b", inputs.eight_ten, 2, finds="commas"),
    Job("analyze, 64b66b", "analyze --link 64b66b", inputs.sixty_four, 1.5),
    Job("analyze, vesa-24, a picture", "analyze --link vesa-24", inputs.panel, 2, finds="video"),
    Job("decode that to rgb24", "decode --link vesa-24 --to rgb24", inputs.panel, 5),
    Job("analyze, noise", NAMED_RATE, inputs.noise, 5, "fail", "counts"),
    Job("analyze, a fault in every second frame", NAMED_RATE, inputs.every_second_frame_bad, 12, "fail"),
    Job("analyze, bits at 4.31 samples a bit", f"analyze {LV16}", inputs.sampled, 3.5),
    Job("the same from logic8", f"analyze {LV16}", partial(inputs.sampled, form="logic8"), 1),
    Job("analyze --jitter, i8 at 5.55", f"analyze {LV16} --jitter", partial(inputs.scope, ratio=5.55), 8),
    Job("decode to pcapng", f"decode {LV16} --to pcapng", random_words("ds92lv16"), 10),
    Job("decode to csv", f"decode {LV16} --to csv", random_words("ds92lv16"), 60),
]


def on_picture(link: str, form: str) -> Job:
    make_input = partial(inputs.picture, link=link, form=form)
    return Job(f"analyze, {link}, a picture", f"analyze --link {link}", make_input, 3, finds="video")


FAMILIES = [
    Job("analyze, ad9653, sines", "analyze --link ad9653", inputs.sines, 3),
    Job("analyze, ad9228, ramps", "analyze --link ad9228", inputs.ramps, 3, finds="channels"),
    on_picture("sony-sublvds --set lanes=8", "logic16"),
    on_picture("hispi", "logic8"),
    on_picture("onsemi-python", "logic8"),
    on_picture("tmds", "logic8"),
    on_picture("dual-fpd-link-18", "logic8"),
    on_picture("camera-link-medium", "logic16"),
    on_picture("camera-link-full", "logic16"),
    Job("analyze, 8b10b on four lanes", "analyze --link 8b10b --set lanes=4", inputs.bonded, 3),
    Job("analyze, jesd204b on four lanes", "analyze --link jesd204b", inputs.jesd, 3, finds="jesd204b"),
]


def checked(bench: Bench, job: Job) -> tuple[str, str]:
    """The job's whole command and its file, once it has been seen to do the right work."""
    file = job.make_input(bench)
    command = f"unserdes {job.command} {file}"
    if job.command.startswith("decode"):
        shell(f"{command} >/dev/null 2>&1")
        return command, file
    report = json.loads(shell(f"{command} --json || true"))
    if report["verdict"] != job.verdict or not report.get(job.finds):
        raise SystemExit(f"`{command}` should {job.verdict} and find {job.finds}")
    return command, file


def run(bench: Bench) -> None:
    for job in JOBS:
        command, file = checked(bench, job)
        took = bench.compare(job.label, command, f"cat {file}", job.most)
        if clock_hz := WORD_CLOCKS_HZ.get(job.label.removeprefix("analyze, ").removesuffix(", random words")):
            words = json.loads(shell(f"{command} --json"))["words"]
            bench.report("  times its fastest line rate", "", words / clock_hz / took)
        if job.command == NAMED_RATE:
            bench.compare("  with the rate measured, to that", f"unserdes analyze {LV16} {file}", command, 3)


def families(bench: Bench) -> None:
    """Converters, image sensors, and links whose lanes are bonded."""
    for job in FAMILIES:
        command, file = checked(bench, job)
        bench.compare(job.label, command, f"cat {file}", job.most)


def exports(bench: Bench) -> None:
    """Decoding whose words take more work than a DS92LV16's, or are written as text."""
    for label, link, form in [
        ("decode, balanced ds90cr485, to words", "ds90cr485", "words"),
        ("decode, ds90c241, to words", "ds90c241", "words"),
        ("decode, ds92lv16, to hex", "ds92lv16", "hex"),
    ]:
        file = inputs.chipset(bench, link)
        bench.compare(label, f"unserdes decode {inputs.link_of(link)} --to {form} {file}", f"cat {file}")


def slowest(bench: Bench) -> None:
    """Jobs that have no goal, but that a user may well meet. Each takes a sixteenth of the usual size."""
    small = Bench(bench.size // 16, bench.runs)
    noise = inputs.noise(small, "short-noise.bits")
    line = small.encoded("short-line.bits", LV16, 16, 18 / 8)
    faulty = inputs.every_second_frame_bad(small, "short-faulty.bits")
    unbalanced = small.encoded("short-unbalanced.logic16", "--link ds90cr485", 48, 14)
    dead = small.repeated("short-dead.bits", lambda: bytes(1 << 20))
    slipping = inputs.slipping_prbs(small)
    for label, command, file in [
        ("analyze, a dead line", f"analyze {LV16}", dead),
        ("decode to csv, with a time base", f"decode {LV16} --sample-rate 1.44GHz --to csv", line),
        ("decode to words, a fault in every second frame", f"decode {LV16}", faulty),
        ("analyze, noise at 4.31 samples a bit", f"analyze {LV16} --samples-per-bit 4.31", noise),
        ("analyze, a PRBS that drops one word in 100", f"analyze {LV16}", slipping),
        ("analyze, ds90cr485, balance broken throughout", f"analyze {BALANCED}", unbalanced),
    ]:
        bench.compare(label, f"unserdes {command} {file}", f"cat {' '.join([file] * 16)}", scale=16)


def tiers(bench: Bench) -> None:
    """Each job against itself on AVX-512."""
    if "avx512_vpopcntdq" not in Path("/proc/cpuinfo").read_text():
        print("  this processor has no AVX-512")
        return
    for job in JOBS:
        command, _ = checked(bench, job)
        for tier, most in [("avx2", 2.5), ("portable", 8)]:
            bench.compare(f"{tier}: {job.label}", f"{command} --simd {tier}", command, most)


def info(bench: Bench) -> None:
    for file in [inputs.chipset(bench, "ds92lv16"), inputs.chipset(bench, "ds90cr485"), inputs.scope(bench, 5.55)]:
        bench.compare(f"info {file}", f"unserdes info {file}", f"cat {file}", 2)
