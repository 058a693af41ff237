//! Files as people really saved them: each gives the right answer, or a refusal that names its
//! cause.

use serde_json::Value;

use crate::command::{Folder, Ran};
use crate::harness::raw;
use crate::instruments::{integers, laid_out, zipped};
use crate::model::Chip;

const LV16: Chip = Chip::Ds92lv16;
const SAMPLES_A_BIT: usize = 4;
const INTERVAL_S: f64 = 2.5e-10;

pub fn words() -> Vec<u64> {
    LV16.random_words(200, 15)
}

/// At 1 Gbit/s and 4 GS/s, with a little idle time at each end.
pub fn samples() -> Vec<bool> {
    let idle = vec![false; 8];
    let bits = [idle.clone(), LV16.transmit(&words()).remove(0), idle].concat();
    bits.iter().flat_map(|&bit| [bit; SAMPLES_A_BIT]).collect()
}

/// Eight samples each, the earliest lowest, as from a deserializer block.
pub fn bytes() -> Vec<u8> {
    raw(&vec![samples()])
}

fn table(heading: &str, row: impl Fn(usize, bool) -> String) -> String {
    let rows = samples().into_iter().enumerate();
    let rows: String = rows.map(|(at, level)| row(at, level) + "\n").collect();
    format!("{heading}\n{rows}")
}

fn scope_table(heading: &str, peak: f64) -> String {
    table(heading, |at, level| {
        format!(
            "{:e},{:.3}",
            at as f64 * INTERVAL_S,
            if level { peak } else { -peak }
        )
    })
}

/// `radixes` and `cells` are for the columns after the analyzer's own three.
pub fn ila_table(probes: &str, radixes: &str, cells: impl Fn(usize, u8) -> String) -> String {
    let mut text = format!("Sample in Buffer,Sample in Window,TRIGGER,{probes}\n");
    if !radixes.is_empty() {
        text += &format!("Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}\n");
    }
    for (row, byte) in bytes().into_iter().enumerate() {
        text += &format!("{row},{row},{},{}\n", u8::from(row == 0), cells(row, byte));
    }
    text
}

fn run(name: &str, file: impl AsRef<[u8]>, command: &str) -> Ran {
    Folder::with(name, file).run(&format!("{command} {name}"))
}

fn report(name: &str, file: impl AsRef<[u8]>, flags: &str) -> Value {
    run(
        name,
        file,
        &format!("analyze --json --link ds92lv16 {flags}"),
    )
    .json()
}

#[track_caller]
pub fn assert_gives_words(name: &str, file: impl AsRef<[u8]>, flags: &str) {
    let folder = Folder::with(name, &file);
    let command = format!("decode --link ds92lv16 {flags}");
    for ran in [
        folder.run(&format!("{command} {name}")),
        folder.pipe(&command, file.as_ref()),
    ] {
        assert!(ran.ok() == LV16.bytes_of(&words()), "{name} {flags}");
    }
}

#[test]
fn millivolts_fail_the_mask_that_volts_would_pass() {
    let one_column = table("; Sample rate: 4 GHz\n 0 (Unit: mV)", |_, level| {
        if level { "35.00" } else { "-35.00" }.to_owned()
    });
    for text in [
        scope_table("Time (s),Channel 1 (mV)", 35.0),
        one_column.replace('.', ","),
        one_column,
    ] {
        let report = report("a.csv", &text, "");
        assert!(
            report["counts"]["mask"].as_u64() > Some(0),
            "{text:.60}: {report}"
        );
        assert_eq!(
            (&report["words"], &report["bit_rate_hz"]),
            (&200.into(), &1e9.into())
        );
    }
    let text = scope_table("Time (s),Channel 1 (mV)", 350.0);
    run("a.csv", &text, "analyze").says(0, &["swing 700 mV"]);
    // A script may name the channel by its whole heading.
    assert_gives_words("a.csv", text, "--lanes channel1(mV)");
}

#[test]
fn a_swing_that_no_lane_has_is_not_judged_as_volts() {
    let ran = run("a.csv", scope_table("Time (s),CH1 (V)", 35.0), "analyze");
    assert!(
        ran.code == 0 && !ran.text().contains("mask"),
        "{}",
        ran.text()
    );
}

#[test]
fn an_overload_mark_is_no_voltage() {
    let text = scope_table("TIME,CH1", 0.3).replacen(",0.300", ",9.9e+37", 1);
    run("a.csv", text, "analyze --link ds92lv16").says(0, &["swing 600 mV"]);
}

#[test]
fn a_row_for_each_change_is_placed_by_its_sample_number_or_its_time() {
    let samples = samples();
    let is_change = |&at: &usize| at == 0 || samples.get(at) != samples.get(at - 1);
    let changes = || (0..=samples.len()).filter(is_change);
    let level = |at: usize| u8::from(samples.get(at) == Some(&true));
    let numbered: String = changes()
        .map(|at| format!("{at}, {}\n", level(at)))
        .collect();
    assert_gives_words("a.csv", format!("Sample, Channel 0\n{numbered}"), "");

    let packed = |at: usize| {
        format!(
            "{:.12}, {:X}\n",
            at as f64 * INTERVAL_S,
            level(at) << 1 | 12
        )
    };
    let text = format!(
        "Time[s], Data[Hex]\n{}",
        changes().map(packed).collect::<String>()
    );
    assert_gives_words("a.csv", &text, "");
    assert_gives_words("a.csv", &text, "--lanes 1");
}

#[test]
fn a_pod_of_logic_channels_in_hex_holds_a_lane() {
    let heading = "X,D7-D0,Start,Increment,\nSequence,,-1e-06,2.5e-10";
    let text = table(heading, |at, level| {
        format!("{at},0x{:02X},", u8::from(level) << 5)
    });
    assert_gives_words("a.csv", &text, "");
    assert_eq!(
        report("a.csv", text, "--lanes D7-D0[5]")["bit_rate_hz"],
        1e9
    );
}

#[test]
fn a_column_that_nobody_asked_for_never_blocks_a_file() {
    let text = ila_table(
        "ch[7:0],rx[7:0],sum[15:0],late[3:0]",
        "ASCII,HEX,HEX,HEX",
        |row, byte| {
            let (ch, sum) = (
                ["\"H\"", "\",\"", "\"\"\"\""][row % 3],
                ["1.00E+10", "00ff"][row % 2],
            );
            format!(
                "{ch},{byte:02x},{sum},{}",
                if row == 900 { "?" } else { "1" }
            )
        },
    );
    assert_gives_words("a.csv", &text, "");
    assert_gives_words("a.csv", &text, "--lanes rx");
    let listed = run("a.csv", &text, "info");
    listed.says(
        0,
        &["text, with 1,807", "line 3: `1.00E+10`", "line 903: `?`"],
    );
    assert!(!listed.text().contains("still"));
    for (lane, cause) in [
        ("ch", "holds text"),
        ("sum[3]", "spreadsheet"),
        ("late", "line 903"),
    ] {
        run(
            "a.csv",
            &text,
            &format!("analyze --link ds92lv16 --lanes {lane}"),
        )
        .says(2, &[cause]);
    }
}

#[test]
fn a_decimal_bus_with_no_row_of_radixes_is_not_hex() {
    let text = ila_table("rx[7:0]", "", |_, byte| byte.to_string());
    assert_gives_words("a.csv", text, "");

    let text = |other: &str| {
        let rows = (0..28).map(|row| format!("{row},{row},{},{},{other}\n", row % 2, row / 2));
        format!(
            "Sample in Buffer,Sample in Window,en,n[31:0],d[7:0]\n{}",
            rows.collect::<String>()
        )
    };
    let decode = "decode --link parallel --lanes n[7:0] --clock en --to hex";
    // Another column's zeros show that no spreadsheet took this one's off.
    run("a.csv", text("00"), decode).says(0, &["09\n0a\n0b\n"]);
    run("a.csv", text("0"), decode).says(2, &["hex or decimal", "--radix"]);
    run("a.csv", text("0"), &format!("{decode} --radix dec")).says(0, &["09\n0a\n0b\n"]);
    run("a.csv", text("0"), &format!("{decode} --radix n=hex")).says(0, &["09\n10\n11\n"]);
    run("a.csv", text("0"), &format!("{decode} --radix m=hex")).says(2, &["no CSV column `m`"]);
    // The link that is not in the other columns may be in this one.
    run("a.csv", text("0"), "analyze").says(2, &["`n` cannot be read", "--radix"]);
}

#[test]
fn times_that_cannot_be_used_are_refused_by_their_cause() {
    let clean = scope_table("Time (s),CH1", 0.3);
    let equal = table("Time (s),CH1", |_, level| {
        format!("0.000000,{}.5", u8::from(level))
    });
    let commas = table("; Sample rate: 4 GHz\nTime(s), A", |at, level| {
        format!("{:e},{}", at as f64 * INTERVAL_S, u8::from(level)).replace('.', ",")
    });
    for (text, cause) in [
        (equal, "all its times are equal"),
        (commas, "decimal comma"),
        (
            clean.replacen("0e0", "#VALUE!", 1),
            "line 2: `#VALUE!` in column 1 is not a time",
        ),
    ] {
        run("a.csv", text, "analyze --link ds92lv16").says(2, &[cause]);
    }
}

#[test]
fn a_table_is_the_same_however_it_is_saved_again() {
    let clean = scope_table("Time (s),Lane (mV)", 350.0);
    let with_points = |separator: &str| clean.replace(',', separator);
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","));
    let big_endian = format!("\u{feff}{clean}")
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    let texts = [
        with_points("|"),
        with_points("   "),
        with_points(" ").replace('.', ","),
        clean.lines().map(quoted).collect(),
        clean.to_uppercase(),
        format!("sep=;\n2024;\nRun 3;\n;\n{};\n", with_points(";")),
        format!("# {clean}# the end\n"),
        clean.replace('\n', ",,\r,,,\r"),
        clean.replacen('\n', "\nmy probe,on the near side\n", 1),
        clean
            .lines()
            .enumerate()
            .map(|(row, line)| match row {
                0 => format!(",{line}\n"),
                _ => format!("{},{line}\n", row - 1),
            })
            .collect(),
    ];
    let expected = report("a.csv", &clean, "--lanes lane");
    assert_eq!(expected["verdict"], "pass");
    for file in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([big_endian])
    {
        let start = String::from_utf8_lossy(&file[..80]).into_owned();
        assert_eq!(report("a.csv", file, "--lanes lane"), expected, "{start}");
    }
}

#[test]
fn a_column_of_bare_levels_in_a_csv_file_is_not_hex() {
    let text: String = samples()
        .iter()
        .map(|&level| format!("{}\n", u8::from(level)))
        .collect();
    assert_eq!(
        run("a.csv", text, "info --json").json()["samples"],
        samples().len()
    );
}

/// `windows` are the bytes of `rx` in each.
pub fn ila_dump(windows: &[&[u8]]) -> String {
    let mut text = "$version Vivado v2021.2 $end $timescale 1ps $end $scope module dut $end \
                    $var reg 8 r top/rx [7:0] $end $var reg 1 t _TRIGGER $end \
                    $var reg 1 w _WINDOW $end $var reg 1 g _GAP $end $upscope $end \
                    $enddefinitions $end\n"
        .to_owned();
    let mut tick = 0;
    for (index, window) in windows.iter().enumerate() {
        for byte in *window {
            text += &format!("#{tick}\nb{byte:b} r\n0t\n{}w\n0g\n", (index + 1) % 2);
            tick += 1;
        }
    }
    text
}

#[test]
fn an_ilas_windows_are_breaks_in_a_dump() {
    let bytes = bytes();
    // The second begins with a word, and its last sample ends one.
    let text = ila_dump(&[&bytes[..700], &bytes[904..1804]]);
    let report = report("a.vcd", text, "--lanes rx");
    assert_eq!(
        (&report["verdict"], &report["counts"]["break"]),
        (&"pass".into(), &1.into())
    );
    assert_eq!(
        (&report["words"], &report["bit_rate_hz"]),
        (&177.into(), &Value::Null)
    );
}

#[test]
fn a_design_with_an_ilas_words_in_its_names_is_no_ila() {
    let mut text = "$timescale 1 ps $end $scope module tb $end $var wire 1 ! RX_TRIGGER $end \
                    $var parameter 32 # LOCK_WINDOW $end $upscope $end $enddefinitions $end\n"
        .to_owned();
    for (at, level) in samples().into_iter().enumerate() {
        text += &format!("#{}\n{}!\n", 2500 * at, u8::from(level));
    }
    let report = report("a.vcd", text, "");
    assert_eq!(
        (&report["words"], &report["counts"]["clock_range"]),
        (&200.into(), &1.into())
    );
}

#[test]
fn each_waveform_of_a_saleae_export_has_its_own_rate() {
    let waveform = |start_s: f64, factor: usize| {
        let levels = samples().into_iter().flat_map(|level| vec![level; factor]);
        let volts: Vec<f32> = levels
            .map(|level| if level { 0.35 } else { -0.35 })
            .collect();
        let floats = [start_s, start_s, factor as f64 / INTERVAL_S].map(f64::to_le_bytes);
        let counts = [1, volts.len() as u64].map(u64::to_le_bytes);
        [
            floats.concat(),
            counts.concat(),
            bytemuck::cast_slice(&volts).to_vec(),
        ]
        .concat()
    };
    let lead = [&b"<SALEAE>"[..], &integers(&[1, 1, 2, 0])].concat();
    let report = report(
        "analog_0.bin",
        [lead, waveform(0.0, 1), waveform(1e-3, 2)].concat(),
        "",
    );
    assert_eq!(
        (&report["verdict"], &report["words"]),
        (&"pass".into(), &400.into())
    );
    assert!((report["bit_rate_hz"].as_f64().unwrap() / 1e9 - 1.0).abs() < 1e-4);
}

#[test]
fn a_range_saved_from_dsview_is_not_cut_short_unless_a_block_is_missing() {
    let saved = |blocks: u32| {
        let header = format!(
            "version = 3\ntotal samples = 1000448\ntotal blocks = {blocks}\nsamplerate = 4 GHz\nprobe0 = 0\n"
        );
        zipped(&[("header".into(), header.into()), ("L-0/0".into(), bytes())])
    };
    assert_gives_words("a.dsl", saved(1), "");
    assert_eq!(report("a.dsl", saved(2), "")["counts"]["truncated"], 1);
}

#[test]
fn rigols_logic_is_read_from_floats_and_under_either_header() {
    let samples = samples();
    let floats: Vec<f32> = samples
        .iter()
        .map(|&level| 4.0 + 512.0 * f32::from(level))
        .collect();
    for size in [140, 128] {
        let fields = [
            (0, &integers(&[size, 6, 1, samples.len()])[..]),
            (32, &INTERVAL_S.to_le_bytes()),
            (112, b"LA"),
        ];
        let file = [
            &b"RG01"[..],
            &integers(&[0, 1]),
            &laid_out(size, &fields),
            &integers(&[12, 5 | 4 << 16, 4 * samples.len()]),
            bytemuck::cast_slice(&floats),
        ];
        assert_gives_words("a.bin", file.concat(), "--lanes LA[9]");
    }
}

#[test]
fn formats_that_we_do_not_read_are_named_with_the_way_out() {
    let iq_fields = [
        (0, &b"\x0f\x0f:WFM#003"[..]),
        (15, &[2]),
        (122, &[2]),
        (244, &[1]),
        (900, b"tekmeta!\x07\0\0\0\x06\0\0\0IQ_rbw"),
    ];
    let scale = [1f64.to_le_bytes(), 8u64.to_le_bytes()].concat();
    let files: [(&str, Vec<u8>, &str, &str); 8] = [
        ("a", b"RIFF\0\0\0\0WAVEfmt ".into(), "WAV", "CSV"),
        (
            "a.raw",
            b"Title: rc\nPlotname: Transient\nValues:\n0\t0.0\n1\t0.5\n".into(),
            "SPICE",
            "CSV",
        ),
        (
            "a.lst",
            b"  ps  /tb/a\n  delta\n  0  +0  1\n  5  +1  0\n".into(),
            "ModelSim",
            "VCD",
        ),
        (
            "a.bin",
            [integers(&[1, 0, 0, 0]), scale.repeat(8)].concat(),
            "Siglent",
            "CSV",
        ),
        ("a.wfm", laid_out(1000, &iq_fields), "IQ", "CSV"),
        ("a.fsdb", vec![4; 99], "FSDB", "vcd"),
        (
            "a.csv",
            zipped(&[("xl/workbook.xml".into(), Vec::new())]),
            "workbook",
            "CSV",
        ),
        (
            "a.sr",
            b"version https://git-lfs.github.com/spec/v1\n".into(),
            "LFS",
            "git lfs pull",
        ),
    ];
    for (name, file, kind, way_out) in files {
        for command in ["info", "analyze", "decode --link ds92lv16"] {
            run(name, &file, command).says(2, &[kind, way_out]);
        }
    }
}

#[test]
fn encode_says_that_packets_were_cut_short() {
    let pcap =
        |length: usize| integers(&[0xa1b2_c3d4, 2 | 4 << 16, 0, 0, 4, 1, 0, 0, 4, length, 7]);
    let encode = "encode --link ds92lv16 -o line.bits";
    run("a.pcap", pcap(1500), encode).says(0, &["1 of its 1 packets were cut short"]);
    assert!(!run("a.pcap", pcap(4), encode).err.contains("cut short"));
}

#[test]
fn a_channel_named_like_an_option_is_pinned_by_a_line_that_runs() {
    let folder = Folder::with(
        "a.csv",
        table("idle,-x", |_, level| format!("0,{}", u8::from(level))),
    );
    let text = folder.run("analyze a.csv").text();
    let pinned = text
        .lines()
        .find_map(|line| line.trim().strip_prefix("pin it"))
        .unwrap();
    folder
        .shell(&format!("unserdes analyze a.csv {pinned}"))
        .says(0, &["200"]);
}
