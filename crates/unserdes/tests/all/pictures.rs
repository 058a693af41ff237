//! What is wrong with a picture on a sound link.

use std::io::Cursor;

use fastrand::Rng;
use serde_json::{Value, json};
use unserdes_payload::Picture;

use crate::command::Folder;
use crate::display::{
    Image, JEIDA, LEFT, Pins, TOP, VESA, flat_colour, frame, image, photograph, text, transmit,
};
use crate::harness::raw;
use crate::model::Lanes;

fn photo() -> Image {
    photograph(&mut Rng::with_seed(4), 128, 24, 1.0)
}

/// Six frames, each of which `change` is given with its number.
fn frames(image: &Image, change: impl Fn(usize, &mut Vec<Vec<Pins>>)) -> Vec<Pins> {
    let changed = |number| {
        let mut lines = frame(image);
        change(number, &mut lines);
        lines.concat()
    };
    (0..6).flat_map(changed).collect()
}

fn healthy() -> Vec<Pins> {
    frames(&photo(), |_, _| ())
}

fn analyzed(lanes: &Lanes, flags: &str) -> Value {
    let command = format!("analyze --format logic16 --json {flags}");
    Folder::new().pipe(&command, &raw(lanes)).json()
}

/// It passes, with this as its only cause.
#[track_caller]
fn assert_why(lanes: &Lanes, flags: &str, words: &str) -> Value {
    let report = analyzed(lanes, flags);
    let causes = report["diagnosis"].as_array().unwrap();
    assert!(
        causes.len() == 1
            && causes[0].as_str().unwrap().contains(words)
            && report["verdict"] == "pass",
        "{causes:?}, and not: {words}"
    );
    report
}

fn rgb24(lanes: &Lanes, flags: &str) -> Vec<u8> {
    let command = format!("decode --format logic16 --to rgb24 {flags}");
    Folder::new().pipe(&command, &raw(lanes)).ok()
}

fn bytes_of(image: &Image) -> Vec<u8> {
    image.concat().concat()
}

#[test]
fn eighteen_bits_on_four_lanes_are_named_and_not_dim() {
    let mut pins = healthy();
    for pins in &mut pins {
        pins.colour = pins.colour.map(|value| value >> 2);
    }
    let lanes = transmit(&VESA, &pins);
    assert_why(
        &lanes,
        "",
        "18-bit data on a 24-bit link, with lane 3 still",
    );
    let bright: Vec<u8> = bytes_of(&photo()).iter().map(|value| value & !3).collect();
    assert!(rgb24(&lanes, "") == bright.repeat(6));
    assert_why(&lanes, "--link vesa-24", "try --link jeida-24");
}

#[test]
fn a_stuck_inverted_reversed_or_late_lane_is_named() {
    type Fault = fn(&mut Vec<bool>);
    let faults: [(Fault, &str); 6] = [
        (|lane| lane.fill(true), "lane # is stuck high"),
        (|lane| lane.fill(false), "lane # is stuck low"),
        (
            |lane| lane.iter_mut().for_each(|bit| *bit ^= true),
            "lane # is inverted",
        ),
        (
            |lane| lane.chunks_mut(7).for_each(<[bool]>::reverse),
            "lane # look reversed",
        ),
        (|lane| lane.rotate_right(1), "lane # is 1 bit late"),
        (|lane| lane.rotate_right(7), "lane # comes a pixel late"),
    ];
    for (map, flags) in [(VESA, "--link vesa-24"), (JEIDA, "--link jeida-24")] {
        for (fault, words) in faults {
            for lane in [0, 1] {
                let mut lanes = transmit(&map, &healthy());
                fault(&mut lanes[lane]);
                assert_why(&lanes, flags, &words.replace('#', &lane.to_string()));
            }
        }
    }
}

#[test]
fn the_advice_for_an_inverted_lane_gives_the_picture() {
    for lane in 0..4 {
        let mut lanes = transmit(&VESA, &healthy());
        lanes[lane].iter_mut().for_each(|bit| *bit ^= true);
        assert_why(&lanes, "--link vesa-24", &format!("try --swapped {lane}"));
        assert!(
            rgb24(&lanes, &format!("--link vesa-24 --swapped {lane}"))
                == bytes_of(&photo()).repeat(6)
        );
    }
}

#[test]
fn swaps_that_the_user_made_are_not_advised_again() {
    let lanes = transmit(&VESA, &healthy());
    assert_why(
        &lanes,
        "--link vesa-24 --invert",
        "by --invert; leave it out",
    );
    assert_why(
        &lanes,
        "--link vesa-24 --swapped 0,1",
        "leave it out of --swapped",
    );
}

#[test]
fn a_fault_on_the_lane_with_de_is_found_though_no_picture_shows() {
    let mut lanes = transmit(&VESA, &healthy());
    lanes[2].rotate_right(1);
    for flags in ["", "--link vesa-24"] {
        assert_why(&lanes, flags, "lane 2 is 1 bit late");
    }
}

#[test]
fn a_fault_in_one_colour_is_named_by_its_bits() {
    type Fault = fn(u8) -> u8;
    let faults: [(Fault, &str); 4] = [
        (|green| green | 16, "green's bit 4 is stuck high"),
        (|green| green ^ 64, "green's bit 6 looks inverted"),
        (u8::reverse_bits, "the bits of green look reversed"),
        (
            |green| green & 0x9f | (green & 64) >> 1 | (green & 32) << 1,
            "bit 5 and green's bit 6 look exchanged",
        ),
    ];
    for (fault, words) in faults {
        let mut pins = healthy();
        for pins in pins.iter_mut().filter(|pins| pins.de) {
            pins.colour[1] = fault(pins.colour[1]);
        }
        assert_why(&transmit(&VESA, &pins), "--link vesa-24", words);
    }
}

#[test]
fn red_that_comes_a_pixel_late_is_named() {
    let ramp = image(256, 8, |x, _| [x as u8; 3]);
    for (image, late_bits, words) in [
        (&ramp, 0x3f, "red's bits 0 to 5 come a pixel late"),
        (&photo(), 0xff, "red's bits come a pixel late"),
    ] {
        let mut pins = frames(image, |_, _| ());
        for clock in (1..pins.len()).rev() {
            pins[clock].colour[0] =
                pins[clock].colour[0] & !late_bits | pins[clock - 1].colour[0] & late_bits;
        }
        assert_why(&transmit(&VESA, &pins), "", words);
    }
}

/// The lanes of a dual panel whose first half has these pixels of each pair.
fn dual(halves: [usize; 2]) -> Lanes {
    let whole = photo();
    let [first, second] = halves.map(|half| {
        let own = image(64, 24, |x, y| whole[y][2 * x + half]);
        transmit(&VESA, &frames(&own, |_, _| ()))
    });
    [&first[..4], &second[..]].concat()
}

#[test]
fn exchanged_odd_and_even_pixels_suggest_the_other_left() {
    assert_why(&dual([1, 0]), "", "--set left=second");
    assert_why(
        &dual([1, 0]),
        "--link dual-vesa-24",
        "try --set left=second",
    );
    assert_why(
        &dual([0, 1]),
        "--link dual-vesa-24 --set left=second",
        "try --set left=first",
    );
    assert_eq!(analyzed(&dual([0, 1]), "")["diagnosis"], json!([]));
}

#[test]
fn a_dead_half_of_a_dual_panel_is_named() {
    let mut lanes = dual([0, 1]);
    for lane in &mut lanes[4..8] {
        lane.fill(false);
    }
    assert_why(
        &lanes,
        "--link dual-vesa-24",
        "lanes 4, 5, 6 and 7 are stuck low",
    );
}

#[test]
fn a_frame_whose_timing_differs_is_named() {
    type Fault = fn(&mut Vec<Vec<Pins>>);
    let faults: [(Fault, &str); 7] = [
        (
            |lines| drop(lines.drain(10..13)),
            "frame 3 has 21 lines, not 24",
        ),
        (
            |lines| drop(lines.drain(2..4)),
            "frame 3's back porch is 1 line, not 3",
        ),
        (
            |lines| drop(lines.pop()),
            "frame 3's front porch is 1 line, not 2",
        ),
        (
            |lines| drop(lines.remove(0)),
            "frame 3's VSYNC is 1 line, not 2",
        ),
        (
            |lines| lines.iter_mut().flatten().for_each(|pins| pins.vs = true),
            "frame 3 has no VSYNC before it",
        ),
        (
            |lines| lines[TOP + 7].iter_mut().for_each(|pins| pins.hs = true),
            "line 7 of frame 3 has no HSYNC",
        ),
        (
            |lines| lines[TOP + 7][0].hs = true,
            "line 7 of frame 3's HSYNC is 3 clocks, not 4",
        ),
    ];
    for (fault, words) in faults {
        let change = |number, lines: &mut Vec<Vec<Pins>>| {
            if number == 3 {
                fault(lines);
            }
        };
        let report = assert_why(&transmit(&VESA, &frames(&photo(), change)), "", words);
        assert_eq!(report["video"]["difference_count"], 1, "{words}");
        assert_eq!(report["video"]["differences"][0]["frame"], 3);
    }
}

#[test]
fn de_during_vsync_is_no_line() {
    let stray = |_, lines: &mut Vec<Vec<Pins>>| {
        for pins in &mut lines[1][LEFT..LEFT + 30] {
            pins.de = true;
        }
    };
    let lanes = transmit(&VESA, &frames(&photo(), stray));
    let report = assert_why(&lanes, "", "DE has 6 stray pulses during VSYNC");
    assert_eq!(report["link"], "vesa-24");
    assert!(rgb24(&lanes, "") == bytes_of(&photo()).repeat(6));
}

#[test]
fn de_that_is_inverted_blames_no_pair_and_gives_the_picture() {
    let mut pins = healthy();
    for pins in &mut pins {
        pins.de ^= true;
    }
    let lanes = transmit(&VESA, &pins);
    assert_why(&lanes, "", "DE alone is inverted");
    assert!(rgb24(&lanes, "") == bytes_of(&photo()).repeat(6));
    // From the middle of a frame.
    let report = assert_why(&transmit(&VESA, &pins[1500..]), "", "DE alone is inverted");
    assert_eq!(report["video"]["frames"], 5);
}

#[test]
fn a_line_scan_camera_gives_one_picture_of_lines_that_come_when_they_like() {
    // Camera Link has the wires of a VESA panel: its LVAL is HS, and its first tap is red.
    let mut random = Rng::with_seed(1);
    let mut pins = Vec::new();
    for line in 0..100 {
        pins.extend(vec![Pins::default(); random.usize(4..300)]);
        pins.extend((0..64).map(|x| Pins {
            colour: [x + line, 0, 0],
            hs: true,
            de: true,
            vs: false,
        }));
    }
    pins.extend([Pins::default(); 4]);
    let folder = Folder::with("a.logic16", raw(&transmit(&VESA, &pins)));
    let ran = folder.run("analyze a.logic16 --link camera-link");
    ran.says(0, &["lines of 64 pixels with FVAL unused"]);
    assert!(!ran.text().contains("why"));
    folder
        .run("decode a.logic16 --link camera-link -o a.png")
        .ok();
    let picture = Picture::from_png(Cursor::new(folder.read("a.png"))).unwrap();
    assert!(
        picture
            .values
            .into_iter()
            .eq((0..100).flat_map(|line| line..line + 64))
    );
}

#[test]
fn healthy_pictures_of_every_kind_get_no_advice() {
    for seed in 0..240 {
        let random = &mut Rng::with_seed(seed);
        let (width, height) = (random.usize(48..200), random.usize(12..48));
        let picture = match seed % 6 {
            0 => photograph(random, width, height, 1.0),
            1 => text(random, width, height),
            2 => {
                let bright = 0.02 + 0.18 * random.f64();
                photograph(random, width, height, bright)
            }
            3 => {
                let (floor, spread) = (random.u8(..20), random.u8(2..44));
                image(width, height, |_, _| {
                    [(); 3].map(|()| floor + random.u8(..spread))
                })
            }
            4 => vec![vec![flat_colour(random); width]; height],
            _ => image(width, height, |x, y| {
                [x * 255 / width, y * 255 / height, x + y].map(|own| own as u8)
            }),
        };
        let (map, link) = [(VESA, "--link vesa-24"), (JEIDA, "--link jeida-24")][random.usize(..2)];
        let pins = frame(&picture).concat().repeat(3);
        let lanes = transmit(&map, &pins[random.usize(..pins.len() / 3)..]);
        let report = analyzed(&lanes, if random.bool() { link } else { "" });
        assert_eq!(report["diagnosis"], json!([]), "{seed}");
        assert_eq!(report["video"]["height"], height, "{seed}");
    }
}
