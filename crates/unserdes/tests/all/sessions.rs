//! The files that Saleae's Logic 2 and Vivado save by themselves: `.sal` and `.ila`.

use crate::command::Folder;
use crate::instruments::zipped;
use crate::saved::{assert_gives_words, bytes, ila_dump, ila_table, samples};

/// What a `.sal` is written from.
pub struct Sal<'a> {
    pub lanes: &'a [Vec<bool>],
    pub rate: f64,
    pub meta_version: u32,
    pub member_version: u32,
    /// The number of the first sample, and those of the first and the last that count.
    pub first: u64,
    pub trim: Option<[u64; 2]>,
}

const CHUNK_SAMPLES: usize = 1001;

fn run_bytes(length: usize) -> Vec<u8> {
    let mut value = length - 1;
    let mut low_first = Vec::new();
    while value >= 0x40 {
        low_first.push(value as u8 & 0x7f | if low_first.is_empty() { 0 } else { 0x80 });
        value >>= 7;
    }
    low_first.push(value as u8 | if low_first.is_empty() { 0 } else { 0x40 });
    low_first.into_iter().rev().collect()
}

fn numbers(values: &[u64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

impl Sal<'_> {
    pub fn of(lanes: &[Vec<bool>], rate: f64) -> Sal<'_> {
        Sal {
            lanes,
            rate,
            meta_version: 15,
            member_version: 1,
            first: 0,
            trim: None,
        }
    }

    fn member(&self, lane: &[bool]) -> Vec<u8> {
        let mut bytes = b"<SALEAE>".to_vec();
        bytes.extend([self.member_version, 100].map(u32::to_le_bytes).concat());
        bytes.push(1);
        bytes.extend(numbers(&[self.rate.to_bits(), 1_700_000_000_000, 0]));
        match self.trim {
            Some(ends) => {
                bytes.extend(ends.map(|end| [vec![1], numbers(&[end])].concat()).concat())
            }
            None => bytes.extend([0, 0]),
        }
        bytes.extend(numbers(&[lane.len().div_ceil(CHUNK_SAMPLES) as u64]));
        let mut at = self.first;
        for chunk in lane.chunks(CHUNK_SAMPLES) {
            let runs = chunk.chunk_by(|one, other| one == other);
            let runs: Vec<u8> = runs.flat_map(|run| run_bytes(run.len())).collect();
            let length = chunk.len() as u64;
            bytes.extend(numbers(&[
                at,
                at + length,
                length,
                self.rate as u64,
                1,
                runs.len() as u64,
            ]));
            bytes.extend(runs);
            bytes.extend(numbers(&[1, 0, 0]));
            bytes.extend(u32::from(chunk[0]).to_le_bytes());
            at += length;
        }
        bytes
    }

    /// The lanes are the device's channels 0, 3, 6 and so on.
    pub fn members(&self) -> Vec<(String, Vec<u8>)> {
        let row = |lane: usize| {
            let channel = serde_json::json!({"type": "Digital", "deviceChannel": 3 * lane});
            serde_json::json!({"name": format!("wire{lane}"), "channel": channel})
        };
        let rows: Vec<_> = (0..self.lanes.len()).map(row).collect();
        let meta =
            serde_json::json!({"version": self.meta_version, "data": {"rowsSettings": rows}});
        let mut members = vec![("meta.json".to_owned(), meta.to_string().into_bytes())];
        for (index, lane) in self.lanes.iter().enumerate().rev() {
            members.push((format!("digital-{}.bin", 3 * index), self.member(lane)));
        }
        members
    }
}

#[test]
fn a_sal_gives_its_digital_channels_and_lists_its_analog_ones() {
    let lanes = [vec![true; samples().len()], samples()];
    let mut members = Sal::of(&lanes, 4e9).members();
    members.push(("analog-0.bin".to_owned(), vec![0; 99]));
    assert_gives_words("a.sal", zipped(&members), "");
    let folder = Folder::with("a.sal", zipped(&members));
    folder
        .run("analyze a.sal")
        .says(0, &["--lanes wire1", "1 Gbit/s"]);
    folder
        .run("info a.sal")
        .says(0, &["Channel 0 (analog)", "Export Raw Data"]);
}

#[test]
fn a_sal_that_was_trimmed_has_only_what_was_kept() {
    let noise: Vec<bool> = (0..1500).map(|at| at % 3 == 0).collect();
    let lanes = [[noise.clone(), samples(), noise].concat()];
    let trimmed = Sal {
        first: 8_000_000_000,
        trim: Some([8_000_001_500, 8_000_001_499 + samples().len() as u64]),
        ..Sal::of(&lanes, 4e9)
    };
    let file = zipped(&trimmed.members());
    assert_gives_words("a.sal", &file, "");
    let info = Folder::with("a.sal", file).run("info a.sal --json").json();
    assert_eq!(info["samples"], samples().len());
    assert_eq!(info["start_s"], 2.000_000_375);
}

#[test]
fn a_sal_that_is_not_as_we_have_seen_them_is_refused_with_the_way_to_export() {
    let lanes = [samples()];
    let sal = || Sal::of(&lanes, 4e9);
    let changed = |change: &dyn Fn(&mut Vec<u8>)| {
        let mut members = sal().members();
        change(&mut members[1].1);
        members
    };
    // The last chunk ends with its runs, a count and one entry.
    let last_run = |member: &[u8]| member.len() - 29;
    for (members, cause) in [
        (
            Sal {
                meta_version: 99,
                ..sal()
            }
            .members(),
            "version 99",
        ),
        (
            Sal {
                member_version: 2,
                ..sal()
            }
            .members(),
            "version 2",
        ),
        (
            changed(&|member| {
                let at = last_run(member);
                member[at] ^= 1
            }),
            "do not add up",
        ),
        (changed(&|member| member.truncate(2000)), "ends early"),
        (changed(&|member| member.push(0)), "after its last chunk"),
        (sal().members()[..1].to_vec(), "no digital channel"),
    ] {
        let folder = Folder::with("a.sal", zipped(&members));
        for command in ["info", "analyze", "decode --link ds92lv16 -o words"] {
            folder
                .run(&format!("{command} a.sal"))
                .says(2, &[cause, "Export Raw Data"]);
        }
        assert_eq!(folder.names(), ["a.sal"]);
    }
}

#[test]
fn an_ila_is_read_as_its_table_and_named_probes_come_from_its_dump() {
    let table = |text: String| ("waveform.csv".to_owned(), text.into_bytes());
    let signed = ila_table("top/rx[7:0]", "SIGNED", |_, byte| (byte as i8).to_string());
    assert_gives_words("a.ila", zipped(&[table(signed)]), "");

    let named = ila_table("top/rx[7:0],ok", "HEX,HEX", |_, byte| {
        format!("\"K{byte}\",1")
    });
    let dump = (
        "waveform.vcd".to_owned(),
        ila_dump(&[&bytes()]).into_bytes(),
    );
    assert_gives_words("a.ila", zipped(&[table(named.clone()), dump]), "--lanes rx");
    let folder = Folder::with("a.ila", zipped(&[table(named)]));
    folder
        .run("decode a.ila --link ds92lv16 --lanes rx")
        .says(2, &["holds text"]);
}
