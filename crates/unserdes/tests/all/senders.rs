//! Transmitters for the links of several channels, written a bit at a time from their descriptions.
//! They share only the table of 8b/10b with the product.

use fastrand::Rng;
use serde_json::Value;
use unserdes_link::eight_ten;
use unserdes_simd::Simd;

use crate::command::{Folder, hex_words};
use crate::harness::{jittery, oversample, raw};
use crate::model::Lanes;
use crate::threads::{through_ragged_pipe, wide_capture};

pub type Rows = Vec<Vec<u64>>;

fn bits_of(word: u64, width: usize, is_high_first: bool) -> Vec<bool> {
    let mut bits: Vec<bool> = (0..width).map(|bit| word >> bit & 1 == 1).collect();
    if is_high_first {
        bits.reverse();
    }
    bits
}

fn repeated(pattern: &[bool], length: usize) -> Vec<bool> {
    pattern.iter().copied().cycle().take(length).collect()
}

/// A lane that is so many bits late, or early.
pub fn delayed(lane: &[bool], bits: isize) -> Vec<bool> {
    let at = |place: usize| place.saturating_add_signed(-bits).min(lane.len() - 1);
    (0..lane.len()).map(|place| lane[at(place)]).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Adc {
    pub bits: usize,
    pub pad: usize,
    /// `none`, `bytewise` or `bitwise`.
    pub split: &'static str,
    pub is_high_first: bool,
    pub toggles: bool,
}

impl Adc {
    pub const fn of(bits: usize, split: &'static str) -> Adc {
        Adc {
            bits,
            pad: 0,
            split,
            is_high_first: true,
            toggles: false,
        }
    }

    pub fn slots(self) -> usize {
        (self.bits + self.pad) / if self.split == "none" { 1 } else { 2 }
    }

    pub fn flags(self) -> String {
        let order = if self.is_high_first { "high" } else { "low" };
        let frame = if self.toggles { "toggle" } else { "word" };
        let Adc {
            bits, pad, split, ..
        } = self;
        format!(
            "--link adc --set bits={bits},pad={pad},split={split},bit-order={order}-first,frame={frame}"
        )
    }

    /// The data lanes, the bit clock and the frame clock.
    pub fn send(self, rows: &Rows) -> Lanes {
        let slots = self.slots();
        let mut lanes = Vec::new();
        for channel in 0..rows[0].len() {
            let mut own = vec![Vec::new(); if self.split == "none" { 1 } else { 2 }];
            for row in rows {
                let word = bits_of(row[channel] << self.pad, self.bits + self.pad, false);
                for (number, lane) in own.iter_mut().enumerate() {
                    let mut share: Vec<bool> = match self.split {
                        "bitwise" => word.iter().copied().skip(number).step_by(2).collect(),
                        _ => word[number * slots..][..slots].to_vec(),
                    };
                    if self.is_high_first {
                        share.reverse();
                    }
                    lane.extend(share);
                }
            }
            lanes.extend(own);
        }
        let length = rows.len() * slots;
        let period = if self.toggles { 2 * slots } else { slots };
        let frame: Vec<bool> = (0..period).map(|slot| 2 * slot < period).collect();
        lanes.extend([repeated(&[true, false], length), repeated(&frame, length)]);
        lanes
    }
}

/// The words of PN9 or PN23 from all ones, high bit first.
pub fn pn(order: usize, bits: usize, count: usize) -> Vec<u64> {
    let tap = if order == 9 { 5 } else { 18 };
    let mut stream = vec![true; order];
    while stream.len() < count * bits {
        stream.push(stream[stream.len() - order] ^ stream[stream.len() - tap]);
    }
    let word = |bits: &[bool]| bits.iter().fold(0, |word, &bit| word << 1 | u64::from(bit));
    stream.chunks(bits).take(count).map(word).collect()
}

/// In offset binary, with a little noise.
pub fn sine(bits: usize, count: usize, random: &mut Rng) -> Vec<u64> {
    let half = f64::from(1 << (bits - 1));
    let (size, turn, phase) = (
        0.3 + 0.65 * random.f64(),
        0.01 + random.f64().powi(3),
        6.0 * random.f64(),
    );
    let noise = 1.0 + 3.0 * random.f64();
    let level =
        |at: usize| half * (1.0 + size * (phase + turn * at as f64).sin()) + noise * random.f64();
    (0..count).map(level).map(|level| level as u64).collect()
}

pub fn side_by_side(columns: &[Vec<u64>]) -> Rows {
    (0..columns[0].len())
        .map(|at| columns.iter().map(|column| column[at]).collect())
        .collect()
}

/// Lines of pixels, none of which is black or white.
pub fn picture(width: usize, height: usize, bits: usize, seed: u64) -> Rows {
    let mut random = Rng::with_seed(seed);
    (0..height)
        .map(|_| (0..width).map(|_| random.u64(1..(1 << bits) - 1)).collect())
        .collect()
}

/// A sensor's lanes, and its clock.
pub fn sensor_lanes(rows: &Rows, bits: usize, is_high_first: bool) -> Lanes {
    let lane = |lane: usize| {
        rows.iter()
            .flat_map(|row| bits_of(row[lane], bits, is_high_first))
            .collect()
    };
    let mut lanes: Lanes = (0..rows[0].len()).map(lane).collect();
    lanes.push(repeated(&[true, false], rows.len() * bits));
    lanes
}

fn coded_line(
    pixels: &[u64],
    lanes: usize,
    bits: usize,
    [start, end]: [u64; 2],
    idle: u64,
) -> Rows {
    let code = |word: u64| [(1 << bits) - 1, 0, 0, word].map(|own| vec![own; lanes]);
    let mut rows = code(start).to_vec();
    rows.extend(pixels.chunks(lanes).map(<[u64]>::to_vec));
    rows.extend(code(end));
    rows.extend(vec![vec![idle; lanes]; 12]);
    rows
}

/// One frame, after two blank lines.
pub fn sony(picture: &Rows, lanes: usize, bits: usize) -> Rows {
    let codes = match bits {
        10 => [0x200, 0x274, 0x2ac, 0x2d8],
        _ => [0x800, 0x9d0, 0xab0, 0xb60],
    };
    let blank = coded_line(
        &vec![0x40; picture[0].len()],
        lanes,
        bits,
        [codes[2], codes[3]],
        1,
    );
    let valid = picture
        .iter()
        .flat_map(|line| coded_line(line, lanes, bits, [codes[0], codes[1]], 1));
    [blank.clone(), blank]
        .concat()
        .into_iter()
        .chain(valid)
        .collect()
}

/// One frame of Packetized-SP.
pub fn hispi(picture: &Rows, lanes: usize, bits: usize) -> Rows {
    let line = |(row, pixels): (usize, &Vec<u64>)| {
        let codes = [
            if row == 0 { 3 } else { 1 },
            if row + 1 == picture.len() { 7 } else { 5 },
        ];
        coded_line(pixels, lanes, bits, codes, (1 << bits) - 1)
    };
    picture.iter().enumerate().flat_map(line).collect()
}

pub fn python_crc(words: impl Iterator<Item = u64>, seed: u64) -> u64 {
    words
        .flat_map(|word| bits_of(word, 10, true))
        .fold(seed, |crc, bit| {
            (crc << 1 & 0x3ff) ^ if (crc >> 9 == 1) != bit { 0x24f } else { 0 }
        })
}

/// One frame on four lanes and a sync lane, after a black line.
pub fn python(picture: &Rows, seed: u64) -> Rows {
    const ORDER: [usize; 16] = [0, 2, 4, 6, 1, 3, 5, 7, 15, 13, 11, 9, 14, 12, 10, 8];
    let line = |pixels: &[u64], start: u64, body: u64, end: u64| {
        let sent: Vec<u64> = pixels
            .chunks(16)
            .flat_map(|kernel| ORDER.map(|at| kernel[at]))
            .collect();
        let mut sync = vec![body; sent.len() / 4];
        sync.splice(..2, [start, 0]);
        sync.splice(sync.len() - 2.., [end, 0]);
        let mut rows: Rows = sent
            .chunks(4)
            .zip(sync)
            .map(|(data, sync)| [data, &[sync]].concat())
            .collect();
        let crcs = (0..4).map(|lane| python_crc(rows.iter().map(|row| row[lane]), seed));
        let last = crcs.chain([0x059]).collect();
        rows.push(last);
        rows.extend(vec![vec![0x3a6; 5]; 9]);
        rows
    };
    let mut rows = vec![vec![0x3a6; 5]; 20];
    rows.extend(line(&vec![9; picture[0].len()], 0x0aa, 0x015, 0x12a));
    for (row, pixels) in picture.iter().enumerate() {
        let end = if row + 1 == picture.len() {
            0x32a
        } else {
            0x12a
        };
        rows.extend(line(
            pixels,
            if row == 0 { 0x2aa } else { 0x0aa },
            0x035,
            end,
        ));
    }
    rows
}

pub const TOKENS: [u64; 4] = [0x354, 0x0ab, 0x154, 0x2ab];
const TERC4: [u64; 16] = [
    0x29c, 0x263, 0x2e4, 0x2e2, 0x171, 0x11e, 0x18e, 0x13c, 0x2cc, 0x139, 0x19c, 0x2c6, 0x28e,
    0x271, 0x163, 0x2c3,
];

fn tmds_symbol(byte: u64, running: &mut i32) -> u64 {
    let data = bits_of(byte, 8, false);
    let uses_xnor = byte.count_ones() > 4 || (byte.count_ones() == 4 && !data[0]);
    let mut bits = vec![data[0]];
    for at in 1..8 {
        bits.push(bits[at - 1] ^ data[at] ^ uses_xnor);
    }
    let excess = |bits: &[bool]| {
        bits.iter()
            .map(|&bit| if bit { 1 } else { -1 })
            .sum::<i32>()
    };
    let inverts = match (*running, excess(&bits)) {
        (0, _) | (_, 0) => uses_xnor,
        (running, excess) => (running > 0) == (excess > 0),
    };
    bits.iter_mut().for_each(|bit| *bit ^= inverts);
    bits.extend([!uses_xnor, inverts]);
    *running += excess(&bits);
    bits.iter()
        .rev()
        .fold(0, |symbol, &bit| symbol << 1 | u64::from(bit))
}

/// The symbols of one frame of RRGGBB pixels, with three lines of blanking first. HDMI has a data
/// island in each line.
pub fn tmds(picture: &Rows, is_hdmi: bool) -> Rows {
    let mut rows = Rows::new();
    for line in 0..picture.len() + 3 {
        let syncs = |hsync: bool| usize::from(hsync) + 2 * usize::from(line == 1);
        let control = |hsync, [one, two]: [usize; 2], count| {
            vec![vec![TOKENS[syncs(hsync)], TOKENS[one], TOKENS[two]]; count]
        };
        rows.extend(control(false, [0, 0], 14));
        rows.extend(control(true, [0, 0], 12));
        if is_hdmi {
            let guard = vec![vec![TERC4[12 + syncs(false)], 0x133, 0x133]; 2];
            let header = bits_of(0xe4_0d_02_82, 32, false).into_iter().enumerate();
            let packet = header.map(|(at, bit)| {
                vec![
                    TERC4[syncs(false) + 4 * usize::from(bit) + 8 * usize::from(at > 0)],
                    TERC4[at % 16],
                    TERC4[(at + line) % 16],
                ]
            });
            rows.extend(
                [
                    control(false, [1, 1], 8),
                    guard.clone(),
                    packet.collect(),
                    guard,
                ]
                .concat(),
            );
        }
        rows.extend(control(false, [0, 0], 16));
        let Some(pixels) = line.checked_sub(3).map(|row| &picture[row]) else {
            rows.extend(control(
                false,
                [0, 0],
                picture[0].len() + if is_hdmi { 10 } else { 0 },
            ));
            continue;
        };
        if is_hdmi {
            rows.extend(
                [
                    control(false, [1, 0], 8),
                    vec![vec![0x2cc, 0x133, 0x2cc]; 2],
                ]
                .concat(),
            );
        }
        let mut running = [0; 3];
        for pixel in pixels {
            rows.push(
                (0..3)
                    .map(|lane| tmds_symbol(pixel >> (8 * lane) & 0xff, &mut running[lane]))
                    .collect(),
            );
        }
    }
    rows
}

/// Three lanes of symbols, and the pixel clock.
pub fn tmds_lanes(symbols: &Rows) -> Lanes {
    let mut lanes = sensor_lanes(symbols, 10, false);
    lanes[3] = repeated(&bits_of(0x1f, 10, false), lanes[0].len());
    lanes
}

pub fn eight_ten_lane(words: &[u64]) -> Vec<bool> {
    let mut is_positive = false;
    let symbol = |&word: &u64| {
        let (symbol, after) = eight_ten::encode(word as u16, is_positive);
        is_positive = after;
        bits_of(symbol.into(), 10, false)
    };
    words.iter().flat_map(symbol).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Jesd {
    pub l: usize,
    pub f: usize,
    pub k: usize,
    pub m: usize,
    pub n: usize,
    pub np: usize,
    pub is_scrambled: bool,
}

impl Jesd {
    pub const SYNC_SYMBOLS: usize = 200;

    pub fn s(self) -> usize {
        8 * self.l * self.f / (self.m * self.np)
    }

    /// The symbols of each lane before its data.
    pub fn start_up(self) -> usize {
        Jesd::SYNC_SYMBOLS + 4 * self.f * self.k
    }

    fn ilas(self, lane: usize) -> Vec<u64> {
        let Jesd {
            l, f, k, m, n, np, ..
        } = self;
        let scrambles = usize::from(self.is_scrambled);
        let sum = 0x55 + 0xa + lane + scrambles + l + f + k + m + n + np + self.s() - 7 + 2;
        let octets = [
            0x55,
            0xa,
            lane,
            scrambles << 7 | (l - 1),
            f - 1,
            k - 1,
            m - 1,
            n - 1,
            0x20 | (np - 1),
            0x20 | (self.s() - 1),
            0,
            0,
            0,
            sum % 256,
        ];
        let mut symbols = Vec::new();
        for multiframe in 0..4 {
            let mut own = vec![0; f * k];
            if multiframe == 1 {
                own.splice(
                    1..16,
                    [0x19c].into_iter().chain(octets.map(|octet| octet as u64)),
                );
            }
            (own[0], own[f * k - 1]) = (0x11c, 0x17c);
            symbols.extend(own);
        }
        symbols
    }

    /// Each lane's symbols, from code-group sync on.
    pub fn send(self, rows: &Rows) -> Vec<Vec<u64>> {
        let mut plain = vec![Vec::new(); self.l];
        for frame in rows.chunks(self.s()) {
            let samples =
                (0..self.m).flat_map(|converter| frame.iter().map(move |row| row[converter]));
            let bits: Vec<bool> = samples
                .flat_map(|sample| bits_of(sample << (self.np - self.n), self.np, true))
                .collect();
            for (lane, own) in plain.iter_mut().zip(bits.chunks(8 * self.f)) {
                lane.extend_from_slice(own);
            }
        }
        let lane = |(lane, plain): (usize, &Vec<bool>)| {
            let mut sent = bits_of(0x7f80, 15, true);
            for &bit in plain {
                sent.push(
                    bit ^ (self.is_scrambled && sent[sent.len() - 14] != sent[sent.len() - 15]),
                );
            }
            let octet = |bits: &[bool]| {
                bits.iter()
                    .fold(0, |octet, &bit| octet << 1 | u64::from(bit))
            };
            let octets: Vec<u64> = sent[15..].chunks(8).map(octet).collect();
            let mut symbols = octets.clone();
            for at in (self.f - 1..octets.len()).step_by(self.f) {
                let mark = if (at + 1) % (self.f * self.k) == 0 {
                    0x17c
                } else {
                    0x1fc
                };
                let repeats = at >= self.f && octets[at] == octets[at - self.f];
                let is_replaced = match self.is_scrambled {
                    true => octets[at] == mark & 0xff,
                    false => repeats && (mark == 0x17c || symbols[at - self.f] < 0x100),
                };
                if is_replaced {
                    symbols[at] = mark;
                }
            }
            [vec![0x1bc; Jesd::SYNC_SYMBOLS], self.ilas(lane), symbols].concat()
        };
        plain.iter().enumerate().map(lane).collect()
    }
}

/// A folder that holds the lanes as `line.logic16`, at one sample a bit.
pub fn saved(lanes: &Lanes) -> Folder {
    let mut lanes = lanes.clone();
    lanes.resize(lanes.len().max(2), vec![false; lanes[0].len()]);
    Folder::with("line.logic16", raw(&lanes))
}

/// The same as an analyzer sees them, each with any skew in bits.
pub fn sampled(lanes: &Lanes, samples_per_bit: f64, skews: &[f64]) -> Folder {
    let mut samples = oversample(lanes, jittery(samples_per_bit, 1), skews);
    let length = samples.iter().map(Vec::len).min().unwrap();
    samples.iter_mut().for_each(|lane| lane.truncate(length));
    saved(&samples)
}

pub fn report(folder: &Folder, flags: &str) -> Value {
    folder
        .run(format!("analyze line.logic16 --json {flags}").trim())
        .json()
}

pub fn rows(folder: &Folder, flags: &str) -> Rows {
    let text = folder
        .run(format!("decode line.logic16 --to hex {flags}").trim())
        .text();
    text.lines()
        .map(|line| hex_words(&line.replace(' ', "\n")))
        .collect()
}

/// The rows that the CSV output does not flag.
pub fn unmarked_rows(folder: &Folder, flags: &str) -> Rows {
    let command = format!("decode line.logic16 --to csv {flags}");
    let (all, table) = (rows(folder, flags), folder.run(command.trim()).text());
    let mut lines = table.lines();
    let mut headings = lines.next().unwrap().split(',');
    let column = headings.position(|name| name == "flags").unwrap();
    all.into_iter()
        .zip(lines)
        .filter(|(_, line)| line.split(',').nth(column) == Some(""))
        .map(|(row, _)| row)
        .collect()
}

pub fn holds(rows: &[Vec<u64>], run: &[Vec<u64>]) -> bool {
    rows.windows(run.len()).any(|window| window == run)
}

/// All but a few rows at each end, which a capture may cut.
pub fn inner(rows: &Rows) -> &[Vec<u64>] {
    &rows[4..rows.len() - 4]
}

/// The kind, word and lane of each violation.
pub fn violations(report: &Value) -> Vec<(String, u64, Option<u64>)> {
    let events = report["events"].as_array().unwrap().iter();
    let violation = |event: &Value| {
        (
            event["kind"].as_str().unwrap().to_owned(),
            event["word"].as_u64().unwrap(),
            event["lane"].as_u64(),
        )
    };
    events
        .filter(|event| event["violation"] == true)
        .map(violation)
        .collect()
}

#[track_caller]
pub fn assert_faults(report: &Value, expected: &[(&str, usize, Option<u64>)]) {
    let expected: Vec<_> = expected
        .iter()
        .map(|&(kind, word, lane)| (kind.to_owned(), word as u64, lane))
        .collect();
    assert_eq!(violations(report), expected, "{}", report["diagnosis"]);
}

/// With no options it is this link and passes, and its `pin it` options say the same.
#[track_caller]
pub fn assert_detected(folder: &Folder, link: &str) -> Value {
    let found = report(folder, "");
    let shown = format!(
        "{} {} {}",
        found["detection"], found["counts"], found["diagnosis"]
    );
    assert!(
        found["link"] == link && found["verdict"] == "pass",
        "{shown}"
    );
    let pinned = report(folder, found["detection"]["command"].as_str().unwrap());
    assert_eq!(
        (&pinned["words"], &pinned["counts"]),
        (&found["words"], &found["counts"]),
        "{shown}"
    );
    found
}

/// The lines of the first picture, with a colour picture's pixels as RRGGBB.
pub fn first_picture(folder: &Folder, capture_and_flags: &str, bits: usize) -> Rows {
    let _ = std::fs::remove_dir_all(folder.path("out"));
    std::fs::create_dir(folder.path("out")).unwrap();
    folder.run(&format!("decode {capture_and_flags} -o out/frame.png"));
    let mut names: Vec<_> = std::fs::read_dir(folder.path("out"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    names.sort();
    let bytes = std::fs::read(&names[0]).unwrap();
    let picture = unserdes_payload::Picture::from_png(std::io::Cursor::new(bytes)).unwrap();
    let pixel = |values: &[u16]| {
        values.iter().fold(0, |pixel, &value| {
            pixel << 8 | u64::from(value >> (picture.depth as usize - bits))
        })
    };
    let line = |values: &[u16]| values.chunks(picture.colours).map(pixel).collect();
    picture
        .values
        .chunks(picture.width * picture.colours)
        .map(line)
        .collect()
}

/// A long capture with noise at the edges of chunks gives one result on any tier, threads or pipe.
pub fn assert_same_everywhere(lanes: &Lanes, flags: &str) {
    for samples_per_bit in [1.0, 3.3] {
        let length = (2_600_000.0 / samples_per_bit) as usize;
        let mut long: Lanes = lanes
            .iter()
            .map(|lane| lane[..length.min(lane.len())].to_vec())
            .collect();
        if samples_per_bit > 1.0 {
            long = oversample(&long, jittery(samples_per_bit, 2), &[]);
        }
        let bytes = wide_capture(long, 3);
        let folder = Folder::with("wide", &bytes);
        for job in ["analyze --json", "decode --to words"] {
            let args = format!("{job} --format logic64 {flags}");
            let unnamed = |bytes: Vec<u8>| {
                String::from_utf8_lossy(&bytes).replace("\"input\":\"-\"", "\"input\":\"wide\"")
            };
            let alone = folder.run(&format!("{args} wide --threads 1"));
            assert!(alone.code < 2 && alone.out.len() > 500, "{}", alone.err);
            let expected = unnamed(alone.out);
            for tier in Simd::available().map(|simd| simd.tier().name()) {
                let ran = folder.run(&format!("{args} wide --threads 3 --simd {tier}"));
                assert!(
                    unnamed(ran.out) == expected,
                    "{args} at {samples_per_bit} on {tier}"
                );
            }
            let piped = through_ragged_pipe(&folder, &format!("{args} -"), &bytes);
            assert!(
                unnamed(piped.out) == expected,
                "{args} at {samples_per_bit} in a pipe"
            );
        }
    }
}
