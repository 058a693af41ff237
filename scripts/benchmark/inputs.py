"""The captures that are timed. Each is made once, in the current folder, at about the bench's size."""

import math
import random
import struct
import zlib
from array import array

from harness import BALANCED, Bench, oversampled, random_words, shell, without_start_bits

LV16 = "--link ds92lv16"


def link_of(name: str) -> str:
    return BALANCED if name == "ds90cr485" else f"--link {name}"


def chipset(bench: Bench, name: str) -> str:
    """Random words at one sample a bit."""
    if name == "ds90cr485":
        return bench.encoded("balanced.logic16", BALANCED, 48, 14)
    word_bits, frame_bits = {"ds92lv16": (16, 18), "scan921025": (10, 12), "ds90c241": (24, 28)}[name]
    return bench.encoded(f"{name}.bits", link_of(name), word_bits, frame_bits / 8)


def prbs(bench: Bench) -> str:
    """PRBS-23. A sequence's bytes follow the same rule as its bits."""

    def line() -> bytes:
        bits = [1] * 23
        while len(bits) < 8 * 23:
            bits.append(bits[-23] ^ bits[-18])
        period = bytearray(sum(bits[8 * byte + bit] << bit for bit in range(8)) for byte in range(23))
        while len(period) < (1 << 23) - 1:
            period.append(period[-23] ^ period[-18])
        # Eight periods are a whole number of words, and of bytes on the line.
        return shell(f"unserdes encode {LV16}", bytes(period) * 8)

    return bench.repeated("prbs.bits", line)


def slipping_prbs(bench: Bench) -> str:
    """One word in a hundred is dropped."""

    def line() -> bytes:
        simulate = f"unserdes simulate {LV16} --payload prbs23 --words 400000 --samples-per-bit 1"
        words = array("H", shell(f"{simulate} | unserdes decode {LV16} 2>/dev/null"))
        del words[99::100]
        return shell(f"unserdes encode {LV16}", words.tobytes())

    return bench.repeated("short-slipping.bits", line)


def counter(bench: Bench) -> str:
    words = array("H", range(1 << 16)).tobytes() * 64
    return bench.repeated("counter.bits", lambda: shell(f"unserdes encode {LV16}", words))


def eight_ten(bench: Bench) -> str:
    """Random bytes with a comma every 256. The words come twice, so that disparity ends as it began."""

    def line() -> bytes:
        words = array("H", list(random.Random(1).randbytes(1 << 22)))
        words[::256] = array("H", [0x1BC]) * (len(words) // 256)
        return shell("unserdes encode --link 8b10b", words.tobytes() * 2)

    return bench.repeated("8b10b.bits", line)


def sixty_four(bench: Bench) -> str:
    return bench.encoded("64b66b.bits", "--link 64b66b", 64, 66 / 8)


def png(width: int, height: int) -> bytes:
    """Gradients with a little noise, as a photograph has."""
    noise = random.Random(1)
    rows = bytearray()
    for y in range(height):
        rows.append(0)
        for x in range(width):
            levels = (240 * x // width, 240 * y // height, 240 * (x + y) // (width + height))
            rows.extend(level + noise.getrandbits(3) for level in levels)

    def chunk(content: bytes) -> bytes:
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(rows)) + chunk(b"IEND")


def panel(bench: Bench) -> str:
    encode = "unserdes encode --link vesa-24 --format png --to logic8"
    return bench.repeated("panel.logic8", lambda: shell(encode, png(1280, 800)))


def picture(bench: Bench, link: str, form: str) -> str:
    encode = f"unserdes encode --link {link} --format png --to {form}"
    return bench.repeated(f"{link.split()[0]}.{form}", lambda: shell(encode, png(1280, 800)))


def sines(bench: Bench) -> str:
    """Four channels of an AD9653, each with a little noise."""

    def line() -> bytes:
        noise = random.Random(1)
        turns = (0.013 * (1 + channel) * at for at in range(1 << 18) for channel in range(4))
        words = array("h", (round(30_000 * math.sin(turn) + noise.gauss(0, 2)) for turn in turns))
        return shell("unserdes encode --link ad9653 --to logic16", words.tobytes())

    return bench.repeated("sines.logic16", line)


def ramps(bench: Bench) -> str:
    """The test pattern of an AD9228's four channels."""
    words = array("H", (word for word in range(1 << 12) for _ in range(4))).tobytes() * 64
    return bench.repeated("ramps.logic8", lambda: shell("unserdes encode --link ad9228 --to logic8", words))


def bonded(bench: Bench) -> str:
    """As `eight_ten`, on each of four lanes."""

    def line() -> bytes:
        words = array("H", list(random.Random(1).randbytes(1 << 22)))
        for lane in range(4):
            words[lane::1024] = array("H", [0x1BC]) * (len(words) // 1024)
        return shell("unserdes encode --link 8b10b --set lanes=4 --to logic8", words.tobytes() * 2)

    return bench.repeated("bonded.logic8", line)


def jesd(bench: Bench) -> str:
    """Four scrambled lanes. Scrambling makes any samples as good as random."""
    return bench.encoded("jesd.logic8", "--link jesd204b", 16, 5)


def noise(bench: Bench, name: str = "noise.bits") -> str:
    return bench.repeated(name, lambda: random.Random(1).randbytes(1 << 26))


def every_second_frame_bad(bench: Bench, name: str = "faulty.bits") -> str:
    """The first frames are good, so that there is a lock to keep."""

    def line() -> bytes:
        clean = shell(f"unserdes encode {LV16}", random_words(1 << 22, 16))
        return clean[:9000] + without_start_bits(clean[9000:], frames=(0, 2))

    return bench.repeated(name, line)


def sampled(bench: Bench, form: str = "bits") -> str:
    words = 2_000_000 if form == "bits" else 400_000
    return bench.repeated(f"4.31.{form}", lambda: oversampled(LV16, 4.31, words, f"--to {form}"))


def scope(bench: Bench, ratio: float) -> str:
    return bench.repeated(f"{ratio:g}.i8", lambda: oversampled(LV16, ratio, 40_000, "--noise 10mV --to i8"))
