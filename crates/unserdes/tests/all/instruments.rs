//! One line, saved in each format that holds a capture.

use std::io::Write;

use crate::command::Folder;
use crate::sessions::Sal;

/// At which every file here is sampled.
pub const SAMPLE_RATE: f64 = 5e9;

/// A file in a folder, and the flags that it cannot be read without.
pub struct Saved {
    pub name: String,
    pub flags: String,
    pub is_analog: bool,
}

impl Saved {
    fn new(name: &str, is_analog: bool) -> Saved {
        Saved {
            name: name.to_owned(),
            flags: String::new(),
            is_analog,
        }
    }
}

pub fn laid_out(size: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut header = vec![0; size];
    for (at, value) in fields {
        header[*at..][..value.len()].copy_from_slice(value);
    }
    header
}

pub fn integers(values: &[usize]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (value as u32).to_le_bytes())
        .collect()
}

/// Saves some lanes in every format that has room for them.
pub fn save_in_every_format(folder: &Folder, lanes: &[Vec<bool>]) -> Vec<Saved> {
    let mut files = save_logic(folder, lanes);
    files.extend([
        save_csv(folder, lanes, false),
        save_csv(folder, lanes, true),
    ]);
    files.extend([save_vcd(folder, lanes), save_saleae(folder, lanes)]);
    files.extend([save_sigrok(folder, lanes), save_dsview(folder, lanes)]);
    files.extend([save_keysight(folder, lanes), save_sal(folder, lanes)]);
    files.push(save_ila(folder, lanes));
    if let [lane] = lanes {
        files.extend(save_one_logic_channel(folder, lane));
        files.extend(save_one_analog_channel(folder, lane));
    }
    files
}

fn sample_at(lanes: &[Vec<bool>], at: usize) -> u64 {
    lanes
        .iter()
        .rev()
        .fold(0, |high, lane| high << 1 | u64::from(lane[at]))
}

fn samples(lanes: &[Vec<bool>], bytes: usize) -> Vec<u8> {
    (0..lanes[0].len())
        .flat_map(|at| sample_at(lanes, at).to_le_bytes().into_iter().take(bytes))
        .collect()
}

fn volts(level: bool) -> f32 {
    if level { 0.35 } else { -0.35 }
}

fn save_logic(folder: &Folder, lanes: &[Vec<bool>]) -> Vec<Saved> {
    let mut files = Vec::new();
    for bytes in [1, 2, 4, 8] {
        let name = format!("line.logic{}", 8 * bytes);
        folder.write(&name, samples(lanes, bytes));
        files.push(Saved::new(&name, false));
    }
    files
}

fn save_csv(folder: &Folder, lanes: &[Vec<bool>], is_analog: bool) -> Saved {
    let names: Vec<String> = (0..lanes.len()).map(|lane| format!("CH{lane}")).collect();
    let mut text = format!("TIME,{}\n", names.join(","));
    for at in 0..lanes[0].len() {
        text += &format!("{:e}", at as f64 / SAMPLE_RATE);
        for lane in lanes {
            text += &format!(
                ",{}",
                if is_analog {
                    volts(lane[at])
                } else {
                    f32::from(lane[at])
                }
            );
        }
        text += "\n";
    }
    let name = if is_analog {
        "scope.csv"
    } else {
        "analyzer.csv"
    };
    folder.write(name, text);
    Saved::new(name, is_analog)
}

fn edges(lane: &[bool]) -> impl Iterator<Item = usize> {
    (1..lane.len()).filter(|&at| lane[at] != lane[at - 1])
}

fn save_vcd(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    let mut text = "$timescale 100 ps $end\n$scope module top $end\n".to_owned();
    for lane in 0..lanes.len() {
        text += &format!("$var wire 1 w{lane} wire{lane} $end\n");
    }
    text += "$upscope $end\n$enddefinitions $end\n";
    for at in 0..lanes[0].len() {
        if at == 0 || sample_at(lanes, at) != sample_at(lanes, at - 1) {
            text += &format!("#{}\n", 2 * at);
            for (index, lane) in lanes.iter().enumerate() {
                text += &format!("{}w{index}\n", u8::from(lane[at]));
            }
        }
    }
    folder.write("line.vcd", text + &format!("#{}\n", 2 * lanes[0].len()));
    Saved::new("line.vcd", false)
}

fn save_saleae(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    for (index, lane) in lanes.iter().enumerate() {
        let time = |at: usize| (at as f64 / SAMPLE_RATE).to_le_bytes();
        let mut bytes = [&b"<SALEAE>"[..], &integers(&[0, 0, lane[0].into()])].concat();
        bytes.extend(
            [
                time(0),
                time(lane.len()),
                (edges(lane).count() as u64).to_le_bytes(),
            ]
            .concat(),
        );
        bytes.extend(edges(lane).flat_map(time));
        folder.write(&format!("export/digital_{index}.bin"), bytes);
    }
    Saved::new("export", false)
}

pub fn zipped(members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn save_sal(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    folder.write("line.sal", zipped(&Sal::of(lanes, SAMPLE_RATE).members()));
    Saved::new("line.sal", false)
}

/// Vivado does not know the rate.
fn save_ila(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    let names: String = (0..lanes.len()).map(|lane| format!(",d{lane}")).collect();
    let mut text = format!("Sample in Buffer,Sample in Window{names}\n");
    for at in 0..lanes[0].len() {
        let levels: String = lanes
            .iter()
            .map(|lane| format!(",{}", u8::from(lane[at])))
            .collect();
        text += &format!("{at},{at}{levels}\n");
    }
    folder.write(
        "line.ila",
        zipped(&[("waveform.csv".to_owned(), text.into())]),
    );
    Saved::new("line.ila", false)
}

fn save_sigrok(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    let mut about = "[device 1]\ncapturefile=logic-1\nsamplerate=5 GHz\nunitsize=1\n".to_owned();
    about += &format!("total probes={}\n", lanes.len());
    about.extend((0..lanes.len()).map(|lane| format!("probe{}=D{lane}\n", lane + 1)));
    let members = [
        ("version", b"2".to_vec()),
        ("metadata", about.into()),
        ("logic-1-1", samples(lanes, 1)),
    ];
    folder.write(
        "line.sr",
        zipped(&members.map(|(name, bytes)| (name.to_owned(), bytes))),
    );
    Saved::new("line.sr", false)
}

/// Eight samples a byte, the earliest lowest.
fn packed(lane: &[bool]) -> Vec<u8> {
    crate::harness::raw(&vec![lane.to_vec()])
}

fn save_dsview(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    let mut about = "version = 2\ndevice mode = 0\nsamplerate = 5 GHz\n".to_owned();
    about += &format!("total samples = {}\n", lanes[0].len());
    about.extend((0..lanes.len()).map(|lane| format!("probe{lane} = D{lane}\n")));
    let mut members = vec![("header".to_owned(), about.into())];
    members.extend((0..lanes.len()).map(|lane| (format!("L-{lane}/0"), packed(&lanes[lane]))));
    folder.write("line.dsl", zipped(&members));
    Saved::new("line.dsl", false)
}

fn floats(lane: &[bool]) -> Vec<u8> {
    lane.iter()
        .flat_map(|&level| volts(level).to_le_bytes())
        .collect()
}

fn save_keysight(folder: &Folder, lanes: &[Vec<bool>]) -> Saved {
    let mut waves = Vec::new();
    for (index, lane) in lanes.iter().enumerate() {
        let fields = [
            (0, &integers(&[140, 1, 1, lane.len()])[..]),
            (32, &SAMPLE_RATE.recip().to_le_bytes()),
            (48, &integers(&[2])),
            (112, &[b'A' + index as u8]),
        ];
        waves.extend(laid_out(140, &fields));
        waves.extend(integers(&[12, 1 | 4 << 16, 4 * lane.len()]));
        waves.extend(floats(lane));
    }
    folder.write(
        "scope.bin",
        [
            &b"AG10"[..],
            &integers(&[12 + waves.len(), lanes.len()]),
            &waves,
        ]
        .concat(),
    );
    Saved::new("scope.bin", true)
}

fn save_one_logic_channel(folder: &Folder, lane: &[bool]) -> Vec<Saved> {
    let bytes = packed(lane);
    folder.write("line.bits", &bytes);
    folder.write(
        "msb",
        bytes
            .iter()
            .map(|byte| byte.reverse_bits())
            .collect::<Vec<_>>(),
    );
    folder.write(
        "line.hex",
        bytes
            .iter()
            .map(|byte| format!("{byte:02x}\n"))
            .collect::<String>(),
    );
    let msb_first = Saved {
        flags: "--format bits-msb".to_owned(),
        ..Saved::new("msb", false)
    };
    vec![
        Saved::new("line.bits", false),
        Saved::new("line.hex", false),
        msb_first,
    ]
}

fn save_one_analog_channel(folder: &Folder, lane: &[bool]) -> Vec<Saved> {
    let count = lane.len();
    // Hundredths of a volt.
    let codes: Vec<u8> = lane
        .iter()
        .map(|&level| (volts(level) * 100.0) as i8 as u8)
        .collect();
    let interval = SAMPLE_RATE.recip();
    let lecroy = [
        (0, &b"WAVEDESC"[..]),
        (16, b"LECROY_2_3"),
        (34, &[1, 0]),
        (36, &integers(&[346])),
        (116, &integers(&[count])),
        (144, &integers(&[1])),
        (156, &0.01f32.to_le_bytes()),
        (176, &(interval as f32).to_le_bytes()),
    ];
    let wfm = [
        (0, &b"\x0f\x0f:WFM#003"[..]),
        (15, &[1]),
        (16, &integers(&[838])),
        (122, &integers(&[2])),
        (168, &0.01f64.to_le_bytes()),
        (240, &integers(&[7])),
        (488, &interval.to_le_bytes()),
        (822, &integers(&[0, count, count, count])),
    ];
    let isf = format!(
        ":WFMPRE:BYT_NR 1;BN_FMT RI;BYT_OR MSB;XINCR {interval:e};YMULT 0.01;:CURVE #8{count:08}"
    );
    let npy = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({count},), }}");
    let npy = [
        &b"\x93NUMPY\x01\x00\x76\x00"[..],
        format!("{npy:<117}\n").as_bytes(),
    ]
    .concat();
    let files = [
        ("line.i8", codes.clone()),
        ("line.u8", codes.iter().map(|code| code ^ 0x80).collect()),
        (
            "line.i16",
            codes
                .iter()
                .flat_map(|&code| i16::from(code as i8).to_le_bytes())
                .collect(),
        ),
        ("line.f32", floats(lane)),
        ("line.npy", [npy, floats(lane)].concat()),
        ("line.trc", [laid_out(346, &lecroy), codes.clone()].concat()),
        ("line.wfm", [laid_out(838, &wfm), codes.clone()].concat()),
        ("line.isf", [isf.as_bytes(), &codes].concat()),
    ];
    for (name, bytes) in &files {
        folder.write(name, bytes);
    }
    files
        .iter()
        .map(|(name, _)| Saved::new(name, true))
        .collect()
}
