//! Files as instruments, simulators and spreadsheets write them.

use std::fmt::Write as _;
use std::io::Write;

use crate::command::{Folder, hex_words};
use crate::harness::{cut, jittery, oversample, raw};
use crate::model::{BALANCED, Chip};

const LV16: Chip = Chip::Ds92lv16;

fn words() -> Vec<u64> {
    LV16.random_words(300, 1)
}

fn samples(ratio: f64) -> Vec<bool> {
    oversample(&LV16.transmit(&words()), jittery(ratio, 1), &[]).remove(0)
}

#[track_caller]
fn assert_decodes(name: &str, bytes: impl AsRef<[u8]>, flags: &str) {
    let folder = Folder::with(name, &bytes);
    for ran in [
        folder.run(&format!("decode {name} --link ds92lv16 {flags}")),
        folder.pipe(&format!("decode --link ds92lv16 {flags}"), bytes.as_ref()),
    ] {
        assert!(
            ran.code < 2 && ran.out == LV16.bytes_of(&words()),
            "{name}: {} words, {}",
            ran.out.len() / 2,
            ran.err
        );
    }
}

fn info(text: impl AsRef<[u8]>) -> serde_json::Value {
    Folder::with("file", text).run("info file --json").json()
}

/// A wire that carries `bits`, each of which begins at `time(index)`.
fn vcd_changes(bits: &[bool], time: impl Fn(usize) -> u64) -> String {
    let edges = (0..bits.len()).filter(|&at| at == 0 || bits[at] != bits[at - 1]);
    edges
        .map(|at| format!("#{}\n{}!\n", time(at), u8::from(bits[at])))
        .collect::<String>()
        + &format!("#{}\n", time(bits.len()))
}

fn vcd_header(timescale: &str) -> String {
    format!(
        "$timescale {timescale} $end\n$scope module tb $end\n$var wire 1 ! d $end\n$upscope $end\n$enddefinitions $end\n"
    )
}

#[test]
fn vcd_bursts_far_apart_cost_their_edges_and_keep_their_times() {
    let mut bits = LV16.transmit(&words()).remove(0);
    bits[18 * 200] = false;
    let time =
        |burst: u64, bit: usize| burst * 1_000_000_000_007 + (bit as f64 * 694.444).round() as u64;
    let body: String = (0..500)
        .map(|burst| vcd_changes(&bits, |bit| time(burst, bit)))
        .collect();
    let report = Folder::with("bursts", vcd_header("1ps") + &body)
        .run("analyze bursts --link ds92lv16 --json")
        .json();
    assert!(
        report["words"] == 150_000
            && report["counts"]["lock_loss"] == 499
            && report["counts"]["framing"].as_u64() > Some(500),
        "{}",
        report["counts"]
    );
    let locks = report["events"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| event["kind"] == "lock");
    assert!(
        locks
            .map(|lock| lock["sample"].as_u64().unwrap())
            .eq((0..500).map(|burst| time(burst, 0)))
    );
    assert!((report["bit_rate_hz"].as_f64().unwrap() / 1.44e9 - 1.0).abs() < 1e-5);
}

#[test]
fn vcd_is_read_by_tokens() {
    let text = "$var wire 1 ! a $end $var wire 1 \" b $end $var wire 8 # bus [7:0] $end $enddefinitions $end\n#0 0! 1\" bxxxxxxxx #\n#5 1! b101 #\n#9 0! b00000101 #";
    let channels = &info(text)["channels"];
    assert_eq!(
        [0, 1, 2].map(|index| channels[index]["transitions"].as_u64().unwrap()),
        [2, 0, 1]
    );
}

#[test]
fn vcd_of_rounded_times_has_the_right_rate() {
    let text = vcd_header("1 ns")
        + &vcd_changes(&LV16.transmit(&words())[0], |bit| {
            (bit as f64 * 100.0 / 3.0) as u64
        });
    assert_decodes("steps.vcd", &text, "");
    let rate = Folder::with("steps", text)
        .run("analyze steps --link ds92lv16 --json")
        .json()["bit_rate_hz"]
        .as_f64()
        .unwrap();
    assert!((rate / 30e6 - 1.0).abs() < 2e-5, "{rate}");
}

#[test]
fn vcd_faults_are_named_by_line() {
    let run = |body: &str| Folder::with("bad.vcd", vcd_header("1ns") + body).run("info bad.vcd");
    run("#4999\n1!\n#0\n0!\n").says(2, &["bad.vcd: line 8", "#4999"]);
    run("#0\n1?\n#1\n").says(2, &["line 7", "`?`"]);
    run("#0\n1!\n#10\nb10").says(1, &["cut short"]);
}

#[test]
fn an_unknown_level_is_a_break_and_never_a_word() {
    let bits = LV16.transmit(&words()).remove(0);
    let text = vcd_header("1ps")
        + "#0\nx!\n"
        + &vcd_changes(&bits[..18 * 100 + 5], |bit| 1000 * (bit as u64 + 7))
        + "x!\n"
        + &vcd_changes(&bits[18 * 101..], |bit| 1000 * (bit as u64 + 18 * 101 + 7));
    let ran = Folder::with("x.vcd", text).run("decode x.vcd --link ds92lv16 --to hex");
    ran.says(0, &["break at sample 1,825,000"]);
    assert_eq!(
        hex_words(&ran.text()),
        [&words()[..100], &words()[101..]].concat()
    );
}

fn csv(header: &str, row: impl Fn(usize, bool) -> String) -> String {
    samples(5.0)
        .into_iter()
        .enumerate()
        .fold(header.to_owned(), |text, (index, level)| {
            text + &row(index, level) + "\n"
        })
}

fn volts(level: bool) -> f64 {
    if level { 1.375 } else { 1.025 }
}

#[test]
fn every_vendors_csv_is_read_also_after_a_spreadsheet() {
    let time = |index: usize| (index as f64 - 5.0) * 2e-10;
    let dialects = [
        csv(
            "Model,MDO4104C\nSample Interval,2e-10,\nRecord Length,27000,\n,,\nTIME,CH1\n",
            |at, level| format!("{:.5e},{}", time(at), volts(level)),
        ),
        csv("x-axis,1\nsecond,Volt\n", |at, level| {
            format!("{:+.6E},{:+.3E}", time(at), volts(level))
        }),
        csv(
            "X,CH1,Start,Increment,\nSequence,Volt,-1e-09,2e-10\n",
            |at, level| format!("{at},{:.2e},", volts(level)),
        ),
        csv(
            "Record Length,Analog:27000\nSample Interval,CH1:0.0000000002\nSource,CH1\nSecond,Volt\n",
            |at, level| format!("{: >14.11},{}", time(at), volts(level)),
        ),
        csv(
            "LECROYHDO9404,30152,Waveform\nSegments,1,SegmentSize,27000\nSegment,TrigTime,TimeSinceSegment1\n#1,28-Dec-2020 13:34:10,0\nTime,Ampl\n",
            |at, level| format!("{:e},{}", time(at), volts(level)),
        ),
        csv("", |at, level| {
            format!(
                "{},,{:.12},  {},",
                ["Record Length,2.7e+04", "Sample Interval,2e-10"]
                    .get(at)
                    .unwrap_or(&","),
                time(at),
                volts(level)
            )
        }),
        csv(
            "; CSV generated by libsigrok4DSL\n; Channels (1/16)\n; Sample rate: 5 GHz\n; Sample count: 27 K\nTime(s), D\n",
            |at, level| format!("{:e},{}", at as f64 * 2e-10, u8::from(level)),
        ),
        csv(
            "#Digilent WaveForms Logic Acquisition\n#Sample rate: 5e+09Hz\n\nTime (s),DIO 0\n",
            |at, level| format!("{},{}", time(at), u8::from(level)),
        ),
        csv("Time;Channel A\n(ns);(mV)\n\n", |at, level| {
            format!("{:.4};{:.1}", time(at) * 1e9, volts(level) * 1e3).replace('.', ",")
        }),
    ];
    for text in dialects {
        let about = info(&text);
        assert!(
            about["samples"] == 27_000 && about["sample_rate_hz"] == 5e9,
            "{text:.80}: {about}"
        );
        let european = if text.contains("Time;") {
            text.clone()
        } else {
            text.replace(',', ";").replace('.', ",")
        };
        let wide: Vec<u8> = format!(
            "\u{feff}{}",
            european.replace(';', "\t").replace('\n', "\r\n")
        )
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
        let titled = format!(
            "\u{feff}Bench 3, \"first\" try\n\n{}\n,,\n",
            text.replacen("\n1", "\n\n1", 3)
        );
        for bytes in [
            text.as_bytes(),
            european.as_bytes(),
            &wide,
            titled.as_bytes(),
        ] {
            assert_decodes("scope.csv", bytes, "");
        }
    }
}

#[test]
fn csv_times_of_zero_and_rounded_times_are_data() {
    assert_eq!(
        info("Model,X\nGain,1\n\nTime,V\n-1e-9,0.5\n0.0e+00,0.25\n1e-9,0.125\n")["samples"],
        3
    );
    for header in ["Sample Interval,1e-9\nTIME,CH1\n", "TIME,CH1\n"] {
        let about = info(csv(header, |at, level| {
            format!("{:.8},{}", at as f64 * 1e-9, volts(level))
        }));
        assert!(
            about["samples"] == 27_000 && about["sample_rate_hz"] == 1e9 && about["breaks"] == 0,
            "{about}"
        );
    }
}

#[test]
fn csv_with_a_row_at_each_change_is_not_even_samples() {
    let bits = LV16.transmit(&words()).remove(0);
    let mut text = "Time [s],Channel 0\n".to_owned();
    for at in (0..=bits.len()).filter(|&at| at == 0 || bits.get(at) != bits.get(at - 1)) {
        writeln!(
            text,
            "{:.9},{}",
            at as f64 * 1e-9,
            u8::from(bits.get(at) == Some(&true))
        )
        .unwrap();
    }
    assert_decodes("changes.csv", &text, "");
    assert_eq!(
        Folder::with("changes", text)
            .run("analyze changes --json")
            .json()["bit_rate_hz"],
        1e9
    );
}

#[test]
fn csv_faults_are_named_by_line() {
    let good = csv("TIME,CH1\n", |at, level| {
        format!("{at}e-9,{}", volts(level))
    });
    Folder::with("bad.csv", good.replace("\n900e-9,1", "\n900e-9,#"))
        .run("analyze bad.csv")
        .says(2, &["bad.csv: line 902", "not a number"]);
    Folder::with("cut.csv", &good[..good.len() - 8])
        .run("info cut.csv")
        .says(1, &["cut short"]);
}

#[test]
fn a_bus_of_an_fpga_dump_is_a_lane_in_either_order() {
    let bits = [
        vec![false; 5],
        LV16.transmit(&words()).remove(0),
        vec![false; 40],
    ]
    .concat();
    for (width, msb_first, radix) in [
        (8, false, "HEX"),
        (10, true, "BINARY"),
        (20, true, "UNSIGNED"),
        (32, false, ""),
    ] {
        let rows = bits.chunks_exact(width).enumerate().map(|(row, bits)| {
            let value: u64 = bits
                .iter()
                .enumerate()
                .map(|(at, &bit)| u64::from(bit) << if msb_first { width - 1 - at } else { at })
                .sum();
            let cell = match radix {
                "BINARY" => format!("{value:0width$b}"),
                "UNSIGNED" => value.to_string(),
                _ => format!("{value:0digits$x}", digits = width / 4),
            };
            format!("{row},{row},0,1,{cell}\n")
        });
        let radixes = if radix.is_empty() {
            String::new()
        } else {
            format!("Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,{radix}\n")
        };
        let text = format!(
            "Sample in Buffer,Sample in Window,TRIGGER,valid,top/rx[{}:0]\n{radixes}{}",
            width - 1,
            rows.collect::<String>()
        );
        assert_decodes("ila.csv", &text, "--lanes rx");
        assert!(
            Folder::with("ila.csv", text).run("decode ila.csv").ok() == LV16.bytes_of(&words())
        );
    }
    let doubled = bits.chunks_exact(8).enumerate().flat_map(|(row, bits)| {
        [1, 2].map(|half| {
            format!(
                "{}, {:02X}, \n",
                2 * row + half,
                raw(&vec![bits.to_vec()])[0]
            )
        })
    });
    assert_decodes(
        "tap.csv",
        format!(
            "Groups:\nrx[7..0] =, rx[7], rx[0],  hex\n\nData:\ntime unit: ns, rx[7..0], \n0, XX, \n{}",
            doubled.collect::<String>()
        ),
        "--lanes rx",
    );
}

fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn sigrok_files_of_odd_shapes() {
    let logic: Vec<u8> = samples(4.31)
        .into_iter()
        .flat_map(|level| [u8::from(level) << 5, 0xff, 0, 0])
        .collect();
    let metadata =
        b"[device 1]\ncapturefile=logic-1\ntotal probes=8\nunitsize=4\nprobe1=idle\nprobe6=rx\\sp\n";
    let names: Vec<String> = (1..=12).map(|chunk| format!("logic-1-{chunk}")).collect();
    let mut members: Vec<(&str, &[u8])> = names
        .iter()
        .map(String::as_str)
        .zip(logic.chunks(logic.len() / 48 * 4 + 4))
        .collect();
    members.sort();
    let whole = zipped(&[&members[..], &[("version", b"2"), ("metadata", metadata)]].concat());
    assert_decodes("odd.sr", &whole, "");
    assert!(
        info(&whole)["sample_rate_hz"].is_null() && info(&whole)["channels"][1]["name"] == "rx p"
    );
    Folder::with("half.sr", &whole[..whole.len() / 2])
        .run("analyze half.sr")
        .says(2, &["cut short"]);
}

#[test]
fn gzip_and_zstd_are_taken_off() {
    let text = vcd_header("1ps") + &vcd_changes(&samples(4.31), |sample| 200 * sample as u64);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let gzip = gzip.finish().unwrap();
    assert_decodes("line.vcd.gz", &gzip, "");
    assert_decodes(
        "line.zst",
        zstd::encode_all(&raw(&vec![samples(4.31)])[..], 1).unwrap(),
        "",
    );
    Folder::with("cut.gz", &gzip[..gzip.len() / 2])
        .run("analyze cut.gz --link ds92lv16")
        .says(1, &["truncated", "compressed data ends early"]);
}

#[test]
fn analog_is_sliced_single_ended_or_differential() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut level = 0.0;
    let wave: Vec<f32> = samples(9.0)
        .into_iter()
        .map(|high| {
            level += (f32::from(high) - 0.5 - level) * 0.5;
            level + (random.f32() - 0.5) * 0.1
        })
        .collect();
    let floats = |each: &dyn Fn(usize) -> f32| {
        (0..wave.len())
            .flat_map(|at| each(at).to_le_bytes())
            .collect::<Vec<u8>>()
    };
    assert_decodes(
        "line",
        wave.iter()
            .map(|volts| (volts * 100.0 + 40.0) as i8 as u8)
            .collect::<Vec<u8>>(),
        "--format i8",
    );
    assert_decodes(
        "line",
        wave.iter()
            .map(|volts| (volts * 100.0 + 140.0) as u8)
            .collect::<Vec<u8>>(),
        "--format u8 --threshold 140 --hysteresis 8",
    );
    assert_decodes(
        "line",
        wave.iter()
            .flat_map(|volts| ((volts * -9000.0) as i16).to_le_bytes())
            .collect::<Vec<u8>>(),
        "--format i16 --invert",
    );
    let header = format!(
        "{:<117}\n",
        format!(
            "{{'descr': '<f4', 'fortran_order': False, 'shape': ({},), }}",
            wave.len()
        )
    );
    assert_decodes(
        "line.npy",
        [
            b"\x93NUMPY\x01\x00\x76\x00",
            header.as_bytes(),
            &floats(&|at| wave[at]),
        ]
        .concat(),
        "",
    );

    // Hum on both legs is larger than the signal, so neither would do alone.
    let hum = |at: usize| 1.2 + (at as f32 / 300.0).sin();
    let folder = Folder::with("p.f32", floats(&|at| hum(at) + wave[at] / 2.0));
    folder.write("n.f32", floats(&|at| hum(at) - wave[at] / 2.0));
    assert!(
        folder
            .run("decode p.f32 --with n.f32 --lanes 0 --lanes-n 1 --link ds92lv16")
            .ok()
            == LV16.bytes_of(&words())
    );
}

#[test]
fn segments_are_never_joined() {
    let half = cut(&vec![samples(5.0)], ..13_545).remove(0);
    let mut trace = vec![0; 346];
    let mut set = |at: usize, bytes: &[u8]| trace[at..at + bytes.len()].copy_from_slice(bytes);
    set(0, b"WAVEDESC\0\0\0\0\0\0\0\0LECROY_2_3");
    [
        (34, 1),
        (36, 346),
        (48, 32),
        (116, 2 * half.len() as u32),
        (144, 2),
        (156, 0.01f32.to_bits()),
        (176, 2e-10f32.to_bits()),
    ]
    .into_iter()
    .for_each(|(at, value)| set(at, &value.to_le_bytes()));
    trace.extend(
        [0.0, -1e-6, 0.25, -1e-6f64]
            .iter()
            .flat_map(|time| time.to_le_bytes()),
    );
    trace.extend(half.repeat(2).into_iter().map(|level| 50 * u8::from(level)));
    let folder = Folder::with("two.trc", trace);
    let ran = folder.run("decode two.trc --link ds92lv16 --to hex --report report.json");
    assert_eq!(
        (ran.code, hex_words(&ran.text())),
        (0, words()[..150].repeat(2))
    );
    let report = folder.json("report.json");
    let gap = report["events"]
        .as_array()
        .unwrap()
        .iter()
        .find(|event| event["kind"] == "break")
        .unwrap();
    assert!(
        gap["sample"] == 13_545 && gap["time_s"] == 0.25 - 1e-6 && gap["word"] == 150,
        "{gap}"
    );
}

#[test]
fn a_saleae_folder_is_one_capture() {
    let (words, folder) = (BALANCED.random_words(200, 2), Folder::new());
    for (channel, bits) in BALANCED.transmit(&words).iter().enumerate() {
        let times: Vec<f64> = (1..bits.len())
            .filter(|&at| bits[at] != bits[at - 1])
            .map(|at| at as f64 * 2e-9 - 1e-6)
            .collect();
        let mut bytes = [
            &b"<SALEAE>"[..],
            &[0; 8],
            &u32::from(bits[0]).to_le_bytes(),
            &(-1e-6f64).to_le_bytes(),
            &(1400.0 * 2e-9 - 1e-6f64).to_le_bytes(),
        ]
        .concat();
        bytes.extend(
            (times.len() as u64)
                .to_le_bytes()
                .into_iter()
                .chain(times.iter().flat_map(|time| time.to_le_bytes())),
        );
        folder.write(&format!("export/digital_{channel}.bin"), bytes);
    }
    assert!(folder.run("decode export").ok() == BALANCED.bytes_of(&words));
    assert_eq!(
        folder.run("analyze export --json").json()["bit_rate_hz"],
        500e6
    );
}

#[test]
fn a_bus_is_read_on_either_edge_with_an_enable() {
    let values: Vec<u8> = (0..5_000_000u32)
        .map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect();
    let sample = |at: usize| {
        u16::from(values[at / 2])
            | u16::from(at.div_ceil(2) % 2 == 1) << 8
            | u16::from(!(at / 2).is_multiple_of(7)) << 9
    };
    let folder = Folder::with(
        "bus.logic16",
        (0..2 * values.len())
            .flat_map(|at| sample(at).to_le_bytes())
            .collect::<Vec<u8>>(),
    );
    type IsRead = fn(usize) -> bool;
    let cases: [(&str, IsRead); 4] = [
        ("", |at| at % 2 == 0),
        ("--set edge=falling", |at| at % 2 == 1),
        ("--set edge=both --enable 9", |at| at % 7 != 0),
        ("--enable-low 9", |at| at % 14 == 0),
    ];
    for (flags, is_read) in cases {
        let read = folder
            .run(&format!(
                "decode bus.logic16 --link parallel --lanes 0..7 --clock 8 --threads 3 {flags}"
            ))
            .ok();
        assert!(
            read.iter().eq(values
                .iter()
                .enumerate()
                .filter(|(at, _)| is_read(*at))
                .map(|(_, value)| value)),
            "{flags}"
        );
    }
}

#[test]
fn double_edge_pins_transcode_to_the_line() {
    let words = BALANCED.random_words(100, 3);
    let mut text = "$timescale 1ns $end $var wire 1 ! clk $end $var wire 24 \" d [23:0] $end $enddefinitions $end #0 1! bx \"\n#5 0!".to_owned();
    // As a register's outputs do, the pins change on the very edge.
    for (half, value) in words
        .iter()
        .flat_map(|word| [word & 0xff_ffff, word >> 24])
        .enumerate()
    {
        write!(text, " b{value:b} \"\n#{} {}!", 10 + 5 * half, 1 - half % 2).unwrap();
    }
    let flags = "--link parallel --set edge=both --clock clk --lanes d --out-link ds90cr485 --out-set balance=on";
    assert!(
        Folder::with("pins.vcd", text + "\n")
            .run(&format!("transcode pins.vcd {flags}"))
            .ok()
            == raw(&BALANCED.transmit(&words))
    );
}

#[test]
fn info_names_the_likely_clock() {
    let folder = Folder::with(
        "line.logic16",
        raw(&oversample(
            &BALANCED.transmit(&BALANCED.random_words(500, 4)),
            jittery(5.0, 1),
            &[],
        )),
    );
    let text = folder.run("info line.logic16 --sample-rate 3.5G").text();
    assert!(
        text.contains("17,500 samples at 3.5 GS/s")
            && text.matches("likely a clock").count() == 1
            && text.contains("clock of 100 MHz"),
        "{text}"
    );
}

#[test]
#[ignore = "needs GTKWave and Icarus Verilog"]
fn tool_fst_of_every_packing_reads_as_its_vcd() {
    let folder = Folder::new();
    folder
        .run("simulate --link ds92lv16 --pins --words 3000 --at 900:den=0 --at 950:den=1 -o a.vcd")
        .ok();
    let report = |name: &str| {
        let mut report = folder
            .run(&format!(
                "analyze {name} --json --link ds92lv16 --rx-clock rclk --rx-data rout"
            ))
            .json();
        report["input"].take();
        report
    };
    for packing in ["-4", "-F", "-Z", "-c"] {
        folder.shell(&format!("vcd2fst {packing} a.vcd a.fst")).ok();
        assert_eq!(report("a.fst"), report("a.vcd"), "{packing}");
    }
    // Each flush ends a block.
    let bench = "module top; reg clk = 0; reg [19:0] bus = 0; wire [19:0] same = bus; real volts = 0; always #5 clk = !clk;
        always @(posedge clk) begin bus <= bus + 3; volts <= volts + 0.5; if (bus % 3000 == 0) $dumpflush; end
        initial begin $dumpfile(\"b.fst\"); $dumpvars; #50000 $finish; end endmodule";
    folder.write("top.v", bench);
    folder.shell("iverilog top.v && vvp a.out -fst").ok();
    let words = hex_words(
        &folder
            .run("decode b.fst --link parallel --clock clk --lanes same --to hex")
            .text(),
    );
    assert_eq!(
        words,
        (0..5000).map(|count| 3 * count).collect::<Vec<u64>>()
    );
    assert!(
        folder
            .run("info b.fst --json")
            .text()
            .contains("\"max\":2500")
    );
}
