"""Beside other tools, once both sides give the same answer. Needs sigrok-cli and `pip install blosc2 encdec8b10b`."""

import ctypes
import mmap
import random
import statistics
import subprocess
import sys
import time
from array import array
from importlib import import_module
from pathlib import Path

import inputs
from harness import Bench, Took, oversampled, shell

# All that sigrok-cli is given of a file, which it would take an hour to finish.
SIGROK_SAMPLES = 1 << 21


def beside_sigrok(bench: Bench, file: str, ours: str, decoder: str, row: str, mask: int, size: str) -> None:
    """`mask` has the bits of a word that the peer shows, and is negative if it shows them inverted."""
    with Path(file).open("rb") as whole:
        # Its UART must see the first start bit begin.
        Path("start.logic8").write_bytes(bytes(64) + whole.read(SIGROK_SAMPLES))
    peer = f"sigrok-cli -I binary:numchannels=8:samplerate=4310000 -i start.logic8 -P {decoder} -A {row}"
    began = time.perf_counter()
    # Some builds crash as they exit, after all their output.
    shown = subprocess.run(peer.split(), capture_output=True, check=False).stdout
    peer_rate = SIGROK_SAMPLES / (time.perf_counter() - began)
    theirs = [int(line.split()[-1], 16) for line in shown.splitlines()]
    words = array(size, shell(f"unserdes decode {ours} start.logic8 2>/dev/null || true"))
    own = [(word if mask > 0 else ~word) & abs(mask) for word in words]
    shared = min(len(own), len(theirs))
    if shared < max(len(own), len(theirs), 1000) - 2 or own[:shared] != theirs[:shared]:
        sys.exit(f"{file}: our {len(own)} words differ from the {len(theirs)} of sigrok-cli")
    rate = Path(file).stat().st_size / bench.median(f"unserdes decode {ours} {file}").wall
    note = f"{rate / 1e6:7.0f} against {peer_rate / 1e6:.2f} Msample/s:"
    bench.report(f"decode, times sigrok-cli's {decoder.split(':')[0]}", note, rate / peer_rate, least=10_000)


def bus() -> bytes:
    """Seven wires and a clock, at eight samples a word."""
    values = random.Random(1).randbytes(1 << 17)
    return b"".join(bytes([value & 127] * 4 + [value | 128] * 4) for value in values)


def beside_blosc(bench: Bench, rounds: int = 4096) -> None:
    """Both work on one thread, on a block that stays in the cache."""
    library = ctypes.CDLL(str(next(Path(str(import_module("blosc2").__file__)).parent.glob("lib*/libblosc2.*"))))
    samples = random.Random(1).randbytes(1 << 17)
    # Aligned, as ours are.
    source, planes = ((ctypes.c_char * len(samples)).from_buffer(mmap.mmap(-1, len(samples))) for _ in range(2))
    source.raw = samples
    own, peer = [], []
    for _ in range(bench.runs):
        ran = subprocess.run(["slice", str(rounds)], input=samples, capture_output=True, check=True)
        began = time.perf_counter()
        for _ in range(rounds):
            library.blosc2_bitshuffle(2, len(samples), source, planes)
        peer.append(time.perf_counter() - began)
        own.append(float(ran.stderr))
        if ran.stdout != planes.raw:
            sys.exit("our planes differ from those of c-blosc2")
    rates = [rounds * len(samples) / statistics.median(times) / 1e9 for times in (own, peer)]
    note = f"{rates[0]:7.1f} against {rates[1]:.1f} GB/s:"
    bench.report("bit-slicing, times c-blosc2's bitshuffle", note, rates[0] / rates[1], least=4)


def beside_encdec(bench: Bench, count: int = 1 << 20) -> None:
    """The peer is given its symbols already aligned and cut apart, and does not check disparity."""
    file = inputs.eight_ten(bench)
    with Path(file).open("rb") as whole:
        start = whole.read(count // 4 * 5)
    fours = (int.from_bytes(start[at : at + 5], "little") for at in range(0, len(start), 5))
    symbols = [four >> shift & 0x3FF for four in fours for shift in (0, 10, 20, 30)]
    decode = import_module("encdec8b10b").EncDec8B10B.dec_8b10b
    theirs: list[tuple[int, int]] = []
    peer_rate = count / Took.by(lambda: theirs.extend(map(decode, symbols))).wall
    own = array("H", shell("unserdes decode --link 8b10b --format bits - 2>/dev/null", start))
    if list(own) != [control << 8 | byte for control, byte in theirs]:
        sys.exit(f"{file}: our words differ from those of encdec8b10b")
    rate = Path(file).stat().st_size * 8 / 10 / bench.median(f"unserdes decode --link 8b10b {file}").wall
    note = f"{rate / 1e6:7.0f} against {peer_rate / 1e6:.2f} Msymbol/s:"
    bench.report("decode 8b/10b, times encdec8b10b", note, rate / peer_rate)


def run(bench: Bench) -> None:
    link = "--link scan921025"
    file = bench.repeated("uart.logic8", lambda: oversampled(link, 4.31, 400_000, "--to logic8"))
    # The tenth data bit takes the place of parity.
    uart = "uart:rx=0:baudrate=1000000:data_bits=9:parity=ignore:invert_rx=yes"
    beside_sigrok(bench, file, link, uart, "uart=rx-data", -0x1FF, "H")
    parallel = "parallel:clk=7:" + ":".join(f"d{wire}={wire}" for wire in range(7))
    file = bench.repeated("bus.logic8", bus)
    beside_sigrok(bench, file, "--link parallel --lanes 0..6 --clock 7", parallel, "parallel=items", 0x7F, "B")
    beside_encdec(bench)
    beside_blosc(bench)
