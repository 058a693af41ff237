//! What we write, read back by us and by the tools that it is for.

use crate::command::{Folder, hex_words};
use crate::harness::{oversample, raw};
use crate::model::{BALANCED, Chip};

const LV16: Chip = Chip::Ds92lv16;

/// A line at 4 samples a bit whose word 700 has a bad start bit, and its words.
fn faulty() -> (Folder, Vec<u64>) {
    let words = LV16.random_words(1000, 1);
    let mut line = LV16.transmit(&words);
    line[0][18 * 700] = false;
    (
        Folder::with(
            "line.bits",
            raw(&oversample(&line, crate::probe::Channel::clean(4.0), &[])),
        ),
        words,
    )
}

const DECODE: &str = "decode line.bits --link ds92lv16 --sample-rate 4G";

#[test]
fn lines_read_back_as_the_same_samples() {
    for chip in [LV16, BALANCED] {
        let words = chip.random_words(200, 2);
        let folder = Folder::with("words", chip.bytes_of(&words));
        let expected = oversample(
            &chip.transmit(&words),
            crate::probe::Channel::clean(4.3),
            &[],
        );
        for format in ["vcd", "sr", "csv", "npy"] {
            folder
                .run(&format!(
                    "encode words {} --bit-rate 700M --samples-per-bit 4.3 -o line.{format}",
                    chip.flags()
                ))
                .ok();
            let info = folder.run(&format!("info line.{format} --json")).json();
            assert!(
                info["samples"] == expected[0].len()
                    && (format == "npy" || info["sample_rate_hz"] == 3.01e9),
                "{format}: {info}"
            );
            for (index, lane) in expected.iter().enumerate() {
                assert_eq!(
                    info["channels"][index]["transitions"],
                    lane.windows(2).filter(|pair| pair[0] != pair[1]).count()
                );
            }
            assert!(
                folder
                    .run(&format!("decode line.{format} {}", chip.flags()))
                    .ok()
                    == folder.read("words"),
                "{format}"
            );
        }
    }
}

#[test]
fn words_as_csv_have_times_samples_and_flags() {
    let (folder, words) = faulty();
    let text = folder.run(&format!("{DECODE} --to csv")).text();
    let rows: Vec<&str> = text.lines().collect();
    assert_eq!((rows[0], rows.len()), ("time,sample,value,flags", 1001));
    assert_eq!(rows[2], format!("0.000000018,72,{:#06x},", words[1]));
    assert_eq!(
        rows[701],
        format!("0.0000126,50400,{:#06x},framing suspect", words[700])
    );
    assert_eq!(text.matches("framing").count(), 1);
}

#[test]
fn words_read_back_from_every_format() {
    let (folder, words) = faulty();
    for format in ["csv", "npy", "pcapng", "hex"] {
        folder
            .run(&format!("{DECODE} -o words.{format}"))
            .says(1, &[]);
        assert!(
            folder.run(&format!("{DECODE} --to {format}")).out
                == folder.read(&format!("words.{format}")),
            "{format}"
        );
        assert!(
            folder
                .run(&format!("encode words.{format} --link ds92lv16"))
                .ok()
                == raw(&LV16.transmit(&words)),
            "{format}"
        );
    }
    assert_eq!(
        hex_words(&folder.run("decode words.pcapng --to hex").text()),
        words
    );
    folder.run(&format!("{DECODE} -o words.vcd"));
    assert_eq!(
        hex_words(
            &folder
                .run("decode words.vcd --link parallel --lanes word --clock clock --to hex")
                .text()
        ),
        words
    );
}

#[test]
fn ordinary_packets_are_a_payload() {
    let header = [0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 65535, 1]
        .map(u32::to_le_bytes)
        .concat();
    let packet = |data: &[u8]| {
        [
            &[0, 0, data.len() as u32, data.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
            data,
        ]
        .concat()
    };
    let folder = Folder::with(
        "net.pcap",
        [header, packet(b"abc"), packet(b"defg")].concat(),
    );
    let ran = folder.run("encode net.pcap --link ds92lv16");
    ran.says(0, &["8 bits of padding"]);
    assert_eq!(
        ran.out,
        raw(&LV16.transmit(&[0x6261, 0x6463, 0x6665, 0x67]))
    );
}

#[test]
fn named_fields_show_in_csv_vcd_and_pcapng() {
    let (folder, words) = faulty();
    folder.write(
        "mine.toml",
        folder.run("links ds92lv16").text() + "\n[fields]\ntag = 'D15 D14'\nlevel = 'D0..D11'\n",
    );
    let run = |format: &str| {
        folder
            .run(&format!("decode line.bits --link mine.toml --to {format}"))
            .text()
    };
    assert!(run("csv").starts_with(&format!(
        "time,sample,value,flags,tag,level\n,0,{:#06x},,{},{}\n",
        words[0],
        words[0] >> 15 | words[0] >> 13 & 2,
        words[0] & 0xfff
    )));
    assert!(run("vcd").contains("level [11:0]") && run("pcapng").contains("tag=15,14;"));
}

#[test]
#[ignore = "needs tshark"]
fn tool_tshark_shows_our_words_times_and_faults() {
    let (folder, words) = faulty();
    folder.write(
        "mine.toml",
        folder.run("links ds92lv16").text() + "\n[fields]\nhigh = 'D8..D15'\n",
    );
    folder.run("decode line.bits --link mine.toml --sample-rate 4G -o words.pcapng");
    let fields = "-e frame.time_epoch -e unserdes.sample -e unserdes.word -e unserdes.fault -e frame.comment -e unserdes.field";
    // Wireshark runs no Lua for root.
    let as_user = "$([ $(id -u) = 0 ] && echo setpriv --reuid=65534 --regid=65534 --clear-groups)";
    let ran = folder.shell(&format!("unserdes dissector >d.lua; chmod -R a+rX .; HOME=/nonexistent {as_user} tshark -X lua_script:d.lua -r words.pcapng -T fields {fields}"));
    let text = String::from_utf8(ran.ok()).unwrap();
    let packets: Vec<Vec<&str>> = text
        .lines()
        .map(|line| line.split('\t').collect())
        .collect();
    assert!(
        packets
            .iter()
            .flat_map(|packet| packet[2].split(','))
            .map(|word| u64::from_str_radix(&word[2..], 16).unwrap())
            .eq(words.iter().copied()),
        "{text:.500}"
    );
    let faulty: Vec<_> = packets
        .iter()
        .filter(|packet| ["1", "True"].contains(&packet[3]))
        .collect();
    let field = format!("high={}", words[700] >> 8);
    assert_eq!(
        faulty
            .iter()
            .map(|packet| [packet[0], packet[1], packet[4], packet[5]])
            .collect::<Vec<_>>(),
        [[
            "0.000012600",
            "50400",
            "framing: the start bit is low",
            &field
        ]]
    );
}

#[test]
#[ignore = "needs sigrok-cli"]
fn tool_sigrok_reads_our_lines() {
    let words = BALANCED.random_words(400_000, 3);
    let folder = Folder::with("words", BALANCED.bytes_of(&words));
    folder
        .run("encode words --link ds90cr485 --set balance=on --bit-rate 700M -o line.sr")
        .ok();
    folder
        .shell("sigrok-cli -i line.sr --show")
        .says(0, &["Samplerate: 700000000", "ck", "2800000"]);
    assert!(
        folder
            .shell("sigrok-cli -i line.sr -O binary")
            .ok()
            .ends_with(&raw(&BALANCED.transmit(&words)))
    );
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn tool_icarus_loads_our_hex() {
    let (folder, words) = faulty();
    folder.run(&format!("{DECODE} -o words.hex"));
    folder.write("tb.v", "module tb; reg [15:0] m [0:999]; integer i; initial begin $readmemh(\"words.hex\", m); for (i = 0; i < 1000; i = i + 1) $display(\"%h\", m[i]); end endmodule");
    assert_eq!(
        hex_words(&folder.shell("iverilog -o tb tb.v && vvp tb").text()),
        words
    );
}
