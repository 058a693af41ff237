//! What each fuzz target does with its input. Beyond not crashing, results must not depend on the
//! tier, the size of blocks or the number of threads, and decoding must undo encoding.

// The command's own source, so that it runs in this process, where coverage is seen.
#[allow(unused_imports)]
#[path = "../../crates/unserdes/src/bin/unserdes/command/mod.rs"]
mod command;
mod files;
mod lines;

/// Panics if the input shows a fault.
pub fn run(target: &str, input: &[u8]) {
    match target {
        "vcd" | "fst" | "csv" | "saleae" | "lecroy" | "isf" | "wfm" | "keysight" => {
            files::capture(target, input)
        }
        "sigrok" | "dsview" | "sal" | "ila" => files::capture(target, &files::zipped(input)),
        "npy" | "hex" => {
            files::capture(target, input);
            files::words(target, input);
        }
        "packets" => files::words(
            if input.first() == Some(&0x0a) {
                "pcapng"
            } else {
                "pcap"
            },
            input,
        ),
        "png" => files::picture(input),
        "link_file" => files::link_file(input),
        "scenario" => files::scenario(input),
        "bsdl" => files::bsdl(input),
        "detection" => files::detection(input),
        "clock" => lines::clock(input),
        "parallel" => lines::parallel(input),
        "start_stop" => lines::family(
            &[
                "ds92lv16",
                "scan921025",
                "ds92lv18",
                "start-stop bits=1",
                "start-stop bits=32",
            ],
            input,
        ),
        "fpd_link2" => lines::family(&["ds90c241"], input),
        "clocked" => lines::family(
            &[
                "ds90cr485",
                "ds90cr485 balance=on",
                "ds90cr485 balance=on lanes=4",
                "vesa-24",
            ],
            input,
        ),
        "coded" => lines::family(&["8b10b", "64b66b", "nrz bits=13"], input),
        "converter" => lines::family(
            &[
                "adc",
                "ad9253",
                "adc3444",
                "ltc2174",
                "hmcad1511",
                "adc bits=10 lanes=3 bit-order=low-first",
            ],
            input,
        ),
        "sensor" => lines::family(
            &[
                "sony-sublvds",
                "sony-sublvds bits=10 lanes=8",
                "hispi",
                "onsemi-python",
                "onsemi-python bits=8 lanes=1",
            ],
            input,
        ),
        "tmds" => lines::family(&["tmds"], input),
        "bonded" => lines::family(&["8b10b lanes=2", "8b10b lanes=4"], input),
        "jesd" => lines::family(
            &[
                "jesd204b",
                "jesd204b lanes=2 F=2 M=2 scrambling=on",
                "jesd204b lanes=4 F=1 M=2",
            ],
            input,
        ),
        "groups" => lines::family(
            &["dual-fpd-link-18", "camera-link-medium", "camera-link-full"],
            input,
        ),
        _ => panic!("there is no target `{target}`"),
    }
}
