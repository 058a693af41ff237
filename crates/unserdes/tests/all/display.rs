//! A naive display controller and its transmitter, with places to plant faults, and pictures for it.

use fastrand::Rng;

use crate::model::{Lanes, levels};

pub const VESA: [&str; 4] = [
    "G0 R5 R4 R3 R2 R1 R0",
    "B1 B0 G5 G4 G3 G2 G1",
    "DE VS HS B5 B4 B3 B2",
    "ctl B7 B6 G7 G6 R7 R6",
];
pub const JEIDA: [&str; 4] = [
    "G2 R7 R6 R5 R4 R3 R2",
    "B3 B2 G7 G6 G5 G4 G3",
    "DE VS HS B7 B6 B5 B4",
    "ctl B1 B0 G1 G0 R1 R0",
];

/// Rows of red, green and blue.
pub type Image = Vec<Vec<[u8; 3]>>;

/// The transmitter's inputs at one clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pins {
    pub colour: [u8; 3],
    pub de: bool,
    pub hs: bool,
    pub vs: bool,
}

/// The lines before the first of pixels.
pub const TOP: usize = 5;
/// The clocks before the first pixel of a line.
pub const LEFT: usize = 12;

/// A frame, line by line. VS is low for 2 lines between porches of 2 and 3, and HS for 4 clocks
/// between porches of 4 and 8.
pub fn frame(image: &Image) -> Vec<Vec<Pins>> {
    let line = |line: usize| {
        let row = image.get(line.wrapping_sub(TOP));
        let pins = |clock: usize| {
            let pixel = row.and_then(|row| row.get(clock.wrapping_sub(LEFT)));
            Pins {
                colour: pixel.copied().unwrap_or_default(),
                de: pixel.is_some(),
                hs: clock >= 4,
                vs: line >= 2,
            }
        };
        (0..LEFT + image[0].len() + 4).map(pins).collect()
    };
    (0..TOP + image.len() + 2).map(line).collect()
}

/// The data lanes, and then the clock.
pub fn transmit(map: &[&str], pins: &[Pins]) -> Lanes {
    let level = |pins: &Pins, slot: &str| match slot {
        "DE" => pins.de,
        "HS" => pins.hs,
        "VS" => pins.vs,
        "ctl" => false,
        _ => pins.colour["RGB".find(&slot[..1]).unwrap()] >> (slot.as_bytes()[1] - b'0') & 1 == 1,
    };
    let lane = |slots: &&str| {
        let slots: Vec<&str> = slots.split(' ').collect();
        pins.iter()
            .flat_map(|pins| slots.iter().map(|slot| level(pins, slot)))
            .collect()
    };
    let mut lanes: Lanes = map.iter().map(lane).collect();
    lanes.push(levels("1100011").repeat(pins.len()));
    lanes
}

pub fn image(width: usize, height: usize, mut pixel: impl FnMut(usize, usize) -> [u8; 3]) -> Image {
    (0..height)
        .map(|y| (0..width).map(|x| pixel(x, y)).collect())
        .collect()
}

/// Soft shapes of several sizes, a few hard edges, and grain. It is at most so `bright`, out of 1.
pub fn photograph(random: &mut Rng, width: usize, height: usize, bright: f64) -> Image {
    let mut wave = |size: f64| [random.f64() / size, random.f64() / size, 7.0 * random.f64()];
    let tints = [(); 3].map(|()| wave(12.0));
    let (light, edges) = (wave(5.0), wave(20.0));
    let grain = 5.0 * random.f64();
    image(width, height, |x, y| {
        let at =
            |[across, down, phase]: [f64; 3]| (across * x as f64 + down * y as f64 + phase).sin();
        tints.map(|tint| {
            let level = 128.0 + 65.0 * at(tint) + 40.0 * at(light) + 20.0 * at(edges).signum();
            (level * bright + grain * (random.f64() - 0.5)) as u8
        })
    })
}

/// Strokes of one ink on one paper, with soft edges or hard ones.
pub fn text(random: &mut Rng, width: usize, height: usize) -> Image {
    let [ink, paper] = [(); 2].map(|()| flat_colour(random));
    let is_soft = random.bool();
    image(width, height, |x, y| {
        let cover = match random.u8(..10) {
            _ if y % 12 > 8 || x % 7 > 4 => 0.0,
            0..3 => 1.0,
            3..6 if is_soft => random.f64(),
            _ => 0.0,
        };
        [0, 1, 2].map(|colour| {
            (f64::from(ink[colour]) * cover + f64::from(paper[colour]) * (1.0 - cover)) as u8
        })
    })
}

pub fn flat_colour(random: &mut Rng) -> [u8; 3] {
    let round = |random: &mut Rng| [0, 32, 64, 128, 192, 255][random.usize(..6)];
    match random.u8(..3) {
        0 => [round(random); 3],
        1 => [(); 3].map(|()| round(random)),
        _ => [(); 3].map(|()| random.u8(..)),
    }
}
