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
        _ => panic!("there is no target `{target}`"),
    }
}
