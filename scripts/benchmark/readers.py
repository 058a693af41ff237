"""File readers beside their peers, on the same files. A peer runs in this process, so its time has no start-up in it.

Needs `pip install pywellen pyarrow`.
"""

import json
import sys
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path

from harness import BALANCED, Bench, random_words, shell


def wellen_transitions(file: str) -> int:
    """Loads every signal, as wellen must before any can be used."""
    waveform = import_module("pywellen").Waveform(file, multi_threaded=True)
    return sum(len(variable.signal) - 1 for variable in waveform.all_vars())


def arrow_rows(file: str) -> int:
    csv = import_module("pyarrow.csv")
    return int(csv.read_csv(file, read_options=csv.ReadOptions(use_threads=False, skip_rows=1)).num_rows)


def inflated_bytes(file: str) -> int:
    with zipfile.ZipFile(file) as archive:
        return sum(len(archive.read(name)) for name in archive.namelist() if name.startswith("logic"))


def run(bench: Bench) -> None:
    def made(name: str, flags: str, bits: int, words: int) -> str:
        if not Path(name).exists():
            shell(f"unserdes encode {flags} -o {name}", random_words(words, bits))
        return name

    def agree(file: str, ours: int, theirs: int) -> None:
        if ours != theirs:
            sys.exit(f"{file}: we count {ours}, and the peer {theirs}")

    vcd = made("lanes.vcd", f"{BALANCED} --bit-rate 931M", 48, bench.size // 700)
    channels = json.loads(shell(f"unserdes info {vcd} --json"))["channels"]
    agree(vcd, sum(channel["transitions"] for channel in channels), wellen_transitions(vcd))
    bench.compare(
        "analyze VCD, to wellen's load",
        f"unserdes analyze {vcd} {BALANCED}",
        lambda: wellen_transitions(vcd),
        0.66,
    )
    bench.report(
        "memory for that", "MiB:", int(shell(f"command time -f %M unserdes analyze {vcd} 2>&1 >/dev/null")) / 1024, 64
    )

    logic = made("logic.csv", f"{BALANCED} --samples-per-bit 4", 48, bench.size // 6000)
    scope = Path("scope.csv")
    if not scope.exists():
        levels = shell(
            "unserdes encode --link ds92lv16 --samples-per-bit 5 --to logic8", random_words(bench.size // 12000, 16)
        )
        rows = (f"{at * 2e-10:.8e},{1 + 0.35 * level + at % 7 * 0.004:.4f}\n" for at, level in enumerate(levels))
        scope.write_text("Model,MSO64\nTIME,CH1\n" + "".join(rows))
    for file, flags in [(logic, BALANCED), (str(scope), "--link ds92lv16")]:
        agree(file, json.loads(shell(f"unserdes info {file} --json"))["samples"], arrow_rows(file))
        bench.compare(
            f"analyze {file}, to pyarrow on one thread",
            f"unserdes analyze {file} {flags}",
            partial(arrow_rows, file),
            1,
        )

    sigrok = made("line.sr", "--link ds92lv16 --samples-per-bit 4.31", 16, bench.size // 300)
    agree(sigrok, json.loads(shell(f"unserdes info {sigrok} --json"))["samples"], inflated_bytes(sigrok))
    bench.compare(
        "analyze .sr, to inflating it with zlib",
        f"unserdes analyze {sigrok} --link ds92lv16",
        lambda: inflated_bytes(sigrok),
        1.3,
    )
    for file, flags in [(vcd, BALANCED), (sigrok, "--link ds92lv16")]:
        command = f"unserdes analyze {file} {flags}"
        bench.compare(f"analyze {file}, to one thread", command, f"{command} --threads 1")
