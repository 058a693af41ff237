//! Naive transmitters, a bit at a time, written from the wire formats. They share nothing with the
//! product.

/// The bits of each lane, the clock lane last.
pub type Lanes = Vec<Vec<bool>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chip {
    Scan921025,
    Ds92lv16,
    StartStop(u32),
    Ds90c241,
    Ds90cr485 {
        balance: bool,
        high_first: bool,
        lanes: usize,
    },
}

pub const PLAIN: Chip = Chip::Ds90cr485 {
    balance: false,
    high_first: false,
    lanes: 8,
};
pub const BALANCED: Chip = Chip::Ds90cr485 {
    balance: true,
    high_first: false,
    lanes: 8,
};
pub const CHIPSETS: [Chip; 5] = [
    Chip::Scan921025,
    Chip::Ds92lv16,
    Chip::Ds90c241,
    PLAIN,
    BALANCED,
];

pub fn every_link() -> Vec<Chip> {
    let others = [
        Chip::Ds90cr485 {
            balance: true,
            high_first: true,
            lanes: 8,
        },
        Chip::Ds90cr485 {
            balance: true,
            high_first: false,
            lanes: 4,
        },
        Chip::Ds90cr485 {
            balance: false,
            high_first: false,
            lanes: 4,
        },
    ];
    CHIPSETS
        .into_iter()
        .chain(others)
        .chain((1..=32).map(Chip::StartStop))
        .collect()
}

fn bit(word: u64, index: usize) -> bool {
    word >> index & 1 == 1
}

pub fn levels(text: &str) -> Vec<bool> {
    text.chars().map(|level| level == '1').collect()
}

/// Whether the balance rule inverts these data bits.
fn inverts(data: &[bool], running: &mut i32) -> bool {
    let d: i32 = data.iter().map(|&level| if level { 1 } else { -1 }).sum();
    let invert = *running == 0 || (*running > 0) == (d > 0);
    *running += if invert { 1 - d } else { d - 1 };
    invert
}

impl Chip {
    pub fn word_bits(self) -> u32 {
        match self {
            Chip::Scan921025 => 10,
            Chip::Ds92lv16 => 16,
            Chip::StartStop(bits) => bits,
            Chip::Ds90c241 => 24,
            Chip::Ds90cr485 { lanes, .. } => 6 * lanes as u32,
        }
    }

    pub fn frame_bits(self) -> usize {
        match self {
            Chip::Ds90c241 => 28,
            Chip::Ds90cr485 { .. } => 7,
            _ => self.word_bits() as usize + 2,
        }
    }

    /// The link's name and its options.
    pub fn naming(self) -> (&'static str, Vec<(String, String)>) {
        let set = |name: &str, value: &str| (name.to_owned(), value.to_owned());
        match self {
            Chip::Scan921025 => ("scan921025", vec![]),
            Chip::Ds92lv16 => ("ds92lv16", vec![]),
            Chip::StartStop(bits) => ("start-stop", vec![set("bits", &bits.to_string())]),
            Chip::Ds90c241 => ("ds90c241", vec![]),
            Chip::Ds90cr485 {
                balance,
                high_first,
                lanes,
            } => {
                let order = set(
                    "bit-order",
                    if high_first {
                        "high-first"
                    } else {
                        "low-first"
                    },
                );
                (
                    "ds90cr485",
                    vec![
                        set("balance", if balance { "on" } else { "off" }),
                        order,
                        set("lanes", &lanes.to_string()),
                    ],
                )
            }
        }
    }

    pub fn random_words(self, count: usize, seed: u64) -> Vec<u64> {
        let mut random = fastrand::Rng::with_seed(seed);
        (0..count)
            .map(|_| random.u64(..) >> (64 - self.word_bits()))
            .collect()
    }

    pub fn transmit(self, words: &[u64]) -> Lanes {
        match self {
            Chip::Ds90c241 => vec![fpd_link_2(words, 0)],
            Chip::Ds90cr485 {
                balance,
                high_first,
                lanes,
            } => channel_link(words, balance, high_first, lanes),
            _ => {
                let data =
                    |word: u64| (0..self.word_bits() as usize).map(move |index| bit(word, index));
                vec![
                    words
                        .iter()
                        .flat_map(|&word| [true].into_iter().chain(data(word)).chain([false]))
                        .collect(),
                ]
            }
        }
    }
}

/// `phase` is the first frame's place in the 32 of the sequence.
pub fn fpd_link_2(words: &[u64], phase: usize) -> Vec<bool> {
    const DCA: [u8; 16] = [0, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 1];
    const A: [usize; 16] = [24, 24, 1, 1, 1, 1, 13, 13, 13, 13, 13, 13, 13, 13, 24, 24];
    const B: [usize; 16] = [21, 19, 0, 24, 22, 20, 12, 11, 9, 7, 0, 24, 22, 20, 24, 23];
    let (mut line, mut running) = (Vec::new(), 0);
    for (index, &word) in words.iter().enumerate() {
        let k = (phase + index) / 2 % 16;
        let data: Vec<bool> = (0..24).map(|index| bit(word, index)).collect();
        let flag = inverts(&data, &mut running);
        let mut v: Vec<bool> = data.iter().map(|&level| level ^ flag).collect();
        v.insert(12, flag);
        let mut s = [false; 25];
        (0..25).for_each(|i| s[(A[k] * i + B[k]) % 25] = v[i]);
        line.extend([&[true], &s[..12], &[DCA[k] == 1], &s[12..], &[false]].concat());
    }
    line
}

fn channel_link(words: &[u64], balance: bool, high_first: bool, lanes: usize) -> Lanes {
    const X: usize = 99;
    const OFF: [[usize; 7]; 4] = [
        [8, 5, 4, 3, 2, 1, 0],
        [17, 16, 13, 12, 11, 10, 9],
        [X, X, X, 21, 20, 19, 18],
        [X, 23, 22, 15, 14, 7, 6],
    ];
    const ON: [[usize; 6]; 4] = [
        [0, 1, 2, 3, 4, 5],
        [8, 9, 10, 11, 12, 13],
        [16, 17, 18, 19, 20, 21],
        [6, 7, 14, 15, 22, 23],
    ];
    let lane = |lane: usize| {
        let (mut line, mut running) = (Vec::new(), 0);
        for &word in words {
            let pin = |pin: usize| pin != X && bit(word, pin + lane / 4 * 24);
            if balance {
                let mut data = ON[lane % 4].map(pin);
                if high_first {
                    data.reverse();
                }
                let invert = inverts(&data, &mut running);
                line.extend(data.map(|level| level ^ invert));
                line.push(invert);
            } else {
                line.extend(OFF[lane % 4].map(pin));
            }
        }
        line
    };
    (0..lanes)
        .map(lane)
        .chain([levels("1100011").repeat(words.len())])
        .collect()
}

/// Deskew words for nine channels, whose clock rises in this slot.
pub fn deskew(words: usize, rises_in: usize) -> Lanes {
    let lane = |even: &str, odd: &str| {
        let mut line: Vec<bool> = (0..words)
            .flat_map(|word| levels(if word % 2 == 0 { even } else { odd }))
            .collect();
        line.rotate_right(rises_in);
        line
    };
    (0..8)
        .map(|_| lane("1111000", "1110000"))
        .chain([lane("1111100", "1100000")])
        .collect()
}
