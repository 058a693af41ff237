//! Pictures and their timing.

use std::io::Cursor;

use unserdes_payload::Picture;

use crate::command::Folder;
use crate::display::{JEIDA, Pins, VESA, transmit};
use crate::harness::{jittery, oversample, raw};
use crate::model::Lanes;

/// Frames of 256x20 in 28 lines. HS is low for 10 after a porch of 7; VS is high for 2 after a
/// porch of 1.
pub fn panel(
    map: [&str; 4],
    frames: usize,
    clocks: impl Fn(usize) -> usize,
    pixel: impl Fn(usize, usize) -> [u8; 3],
) -> Lanes {
    let pins = |line: usize, clock: usize| {
        let de = (7..27).contains(&line) && (30..286).contains(&clock);
        Pins {
            colour: if de {
                pixel(clock - 30, line - 7)
            } else {
                [0; 3]
            },
            de,
            hs: clock >= 10,
            vs: line < 2,
        }
    };
    let line = |line: usize| (0..clocks(line)).map(move |clock| pins(line % 28, clock));
    transmit(&map, &(0..28 * frames).flat_map(line).collect::<Vec<_>>())
}

pub fn ramp(x: usize, _: usize) -> [u8; 3] {
    [x as u8; 3]
}

fn picture(folder: &Folder, name: &str) -> Picture {
    Picture::from_png(Cursor::new(folder.read(name))).unwrap()
}

#[test]
fn timing_and_pixels_equal_a_naive_panel() {
    let pixel = |x: usize, y: usize| [x as u8, (12 * y) as u8, 255 - x as u8];
    for (map, link) in [(VESA, "vesa-24"), (JEIDA, "jeida-24")] {
        let folder = Folder::with(
            "panel.logic16",
            raw(&oversample(
                &panel(map, 3, |_| 293, pixel),
                jittery(3.3, 1),
                &[],
            )),
        );
        let report = folder
            .run("analyze panel.logic16 --bit-rate 350M --json")
            .json();
        let video = &report["video"];
        assert!(
            report["link"] == link
                && video["width"] == 256
                && video["height"] == 20
                && video["frames"] == 3,
            "{}: {video}",
            report["detection"]
        );
        assert_eq!(
            video["horizontal"],
            serde_json::json!({"positive": false, "front_porch": 7, "sync": 10, "back_porch": 20})
        );
        assert_eq!(
            video["vertical"],
            serde_json::json!({"positive": true, "front_porch": 1, "sync": 2, "back_porch": 5})
        );
        assert!((video["frame_rate_hz"].as_f64().unwrap() - 50e6 / 293.0 / 28.0).abs() < 0.01);

        let expected: Vec<u8> = (0..20)
            .flat_map(|y| (0..256).flat_map(move |x| pixel(x, y)))
            .collect();
        assert!(folder.run("decode panel.logic16 --to rgb24").ok() == expected.repeat(3));
        folder.run("decode panel.logic16 -o f%02d.png").ok();
        assert!(
            picture(&folder, "f02.png")
                .values
                .iter()
                .map(|&value| value as u8)
                .eq(expected)
        );
    }
}

#[test]
fn a_picture_survives_each_display_link() {
    let mut random = fastrand::Rng::with_seed(1);
    let links = [
        ("vesa-24", 3, 8),
        ("jeida-24", 3, 8),
        ("dual-vesa-24", 3, 8),
        ("dual-jeida-24 --set left=second", 3, 8),
        ("fpd-link-18", 3, 6),
        ("ds90c241", 3, 6),
    ];
    let cameras = [
        ("camera-link --set pixels=rgb", 3, 8),
        ("camera-link --set pixels=2x12", 1, 12),
        ("mt9v032", 1, 10),
        ("mt9v032 --set mode=8-bit", 1, 8),
    ];
    for (link, colours, depth) in links.into_iter().chain(cameras) {
        let sent = Picture {
            width: 800,
            colours,
            depth,
            values: (0..800 * 480 * colours)
                .map(|_| random.u16(4..1 << depth))
                .collect(),
        };
        let folder = Folder::with("sent.png", sent.to_png());
        folder
            .run(&format!(
                "encode sent.png --link {link} --samples-per-bit 3.3 -o line"
            ))
            .ok();
        folder
            .run(&format!("decode line --link {link} -o got.png"))
            .ok();
        assert!(
            picture(&folder, "got.png") == picture(&folder, "sent.png"),
            "{link}"
        );
    }
}

#[test]
fn a_capture_shorter_than_a_frame_gives_its_lines() {
    let lanes = crate::harness::cut(&panel(VESA, 1, |_| 293, ramp), 7 * 3000..7 * 5000);
    let folder = Folder::with("part.logic16", raw(&lanes));
    folder
        .run("decode part.logic16 --link vesa-24 -o part.png")
        .ok();
    assert_eq!(
        (
            picture(&folder, "part.png").width,
            picture(&folder, "part.png").height()
        ),
        (256, 6)
    );
}

#[test]
fn irregular_lines_are_flagged_by_number() {
    let lanes = panel(
        VESA,
        2,
        |line| if line % 28 % 3 == 0 { 905 } else { 903 },
        ramp,
    );
    Folder::new()
        .pipe("analyze --link vesa-24", &raw(&lanes))
        .says(
            0,
            &[
                "line 2 of frame 0 has 905 clocks, not 903",
                "line 5 of frame 0",
            ],
        );
}

#[test]
fn a_rough_picture_suggests_the_other_map_or_order() {
    let run = |link: &str, lanes: &Lanes| {
        Folder::new().pipe(&format!("analyze --link {link}"), &raw(lanes))
    };
    run("vesa-24", &panel(JEIDA, 2, |_| 293, ramp)).says(0, &["--link jeida-24"]);
    run("jeida-24", &panel(VESA, 2, |_| 293, ramp)).says(0, &["--link vesa-24"]);
    let mut lanes = panel(VESA, 2, |_| 293, ramp);
    assert!(!run("vesa-24", &lanes).text().contains("why"));
    lanes.swap(0, 2);
    run("vesa-24", &lanes).says(0, &["lanes 0 and 2 look swapped"]);
}

#[test]
fn a_picture_that_begins_in_blanking_is_no_ds90cr485() {
    let folder = Folder::new();
    folder
        .run("simulate --link vesa-24 --payload bars --samples-per-bit 1 -o a.sr")
        .ok();
    let report = folder.run("analyze a.sr --json").json();
    assert_eq!(
        (&report["link"], &report["verdict"]),
        (&"vesa-24".into(), &"pass".into())
    );
}
