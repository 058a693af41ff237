"""How fast `simulate` makes a line."""

from harness import BALANCED, Bench
from inputs import LV16


def run(bench: Bench) -> None:
    many, few = bench.size // 16, bench.size // 1024
    for label, options, words, least in [
        ("ds92lv16, one sample a bit", f"{LV16} --samples-per-bit 1", many, 100),
        ("scan921025, the same", "--link scan921025 --samples-per-bit 1", many, 100),
        ("ds90c241, the same", "--link ds90c241 --samples-per-bit 1", many, 100),
        ("balanced ds90cr485, the same", f"{BALANCED} --samples-per-bit 1", many // 4, 0),
        ("ds92lv16 at 4.31, with jitter", f"{LV16} --samples-per-bit 4.31 --jitter 0.03", few, 0),
        ("ds92lv16 at 5.55, as i8", f"{LV16} --samples-per-bit 5.55 --to i8", few, 0),
        ("the same with noise", f"{LV16} --samples-per-bit 5.55 --noise 10mV --to i8", few, 0),
    ]:
        took = bench.median(f"unserdes simulate {options} --words {words}")
        bench.report(label, f"{took}, million words a second:", words / took.wall / 1e6, least=least)
