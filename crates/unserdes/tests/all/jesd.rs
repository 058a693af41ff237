//! Bonded lanes of 8b/10b, and JESD204B on them.

use std::collections::HashSet;

use fastrand::Rng;

use crate::command::Folder;
use crate::harness::cut;
use crate::model::Lanes;
use crate::senders::*;

const USUAL: Jesd = Jesd {
    l: 4,
    f: 2,
    k: 16,
    m: 4,
    n: 14,
    np: 16,
    is_scrambled: true,
};
const K: u64 = 0x1bc;

fn samples(jesd: Jesd, frames: usize) -> Rows {
    let mut random = Rng::with_seed(1);
    // The first converter rests, so that octets repeat and are replaced.
    let column = |index| {
        if index == 0 {
            vec![5; frames * jesd.s()]
        } else {
            sine(jesd.n, frames * jesd.s(), &mut random)
        }
    };
    side_by_side(&Vec::from_iter((0..jesd.m).map(column)))
}

fn lanes_of(symbols: &[Vec<u64>]) -> Lanes {
    symbols.iter().map(|lane| eight_ten_lane(lane)).collect()
}

fn skewed(lanes: &Lanes) -> Lanes {
    lanes
        .iter()
        .zip([17, 0, 33, 4, 58, 9, 21, 40])
        .map(|(lane, bits)| delayed(lane, bits))
        .collect()
}

#[test]
fn every_layout_is_read_from_its_ilas() {
    let layouts = [
        USUAL,
        Jesd {
            is_scrambled: false,
            ..USUAL
        },
        Jesd {
            l: 1,
            f: 4,
            k: 8,
            m: 2,
            ..USUAL
        },
        Jesd {
            l: 2,
            f: 1,
            k: 32,
            m: 1,
            is_scrambled: false,
            ..USUAL
        },
        Jesd {
            l: 8,
            f: 1,
            k: 32,
            m: 2,
            ..USUAL
        },
        Jesd {
            l: 2,
            f: 3,
            k: 8,
            m: 2,
            n: 12,
            np: 12,
            ..USUAL
        },
        Jesd {
            l: 2,
            f: 8,
            k: 4,
            m: 8,
            n: 16,
            ..USUAL
        },
    ];
    for jesd in layouts {
        let sent = samples(jesd, 900);
        let lanes = lanes_of(&jesd.send(&sent));
        assert!(rows(&saved(&lanes), "") == sent, "{jesd:?}");
        let folder = sampled(&skewed(&lanes), 4.3, &[0.3, 0.0, 0.6]);
        let found = assert_detected(&folder, "jesd204b");
        assert_eq!(found["jesd204b"]["lanes"][0]["fields"]["DID"], 0x55);
        assert!(
            holds(&rows(&folder, ""), &sent[..sent.len() - 40]),
            "{jesd:?}"
        );

        let options: Vec<String> = found["options"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| format!("{name}={}", value.as_str().unwrap()))
            .collect();
        let again = format!(
            "transcode line.logic16 --out-link jesd204b --out-set {} --to logic16",
            options.join(",")
        );
        assert!(
            rows(
                &Folder::with("line.logic16", saved(&lanes).run(&again).ok()),
                ""
            ) == sent,
            "{jesd:?}"
        );
    }
}

#[test]
fn lanes_out_of_order_or_upside_down_are_put_right_and_told_of() {
    let sent = samples(USUAL, 500);
    let mut lanes = skewed(&lanes_of(&USUAL.send(&sent)));
    lanes.swap(0, 2);
    lanes[1].iter_mut().for_each(|bit| *bit ^= true);
    let folder = saved(&lanes);
    folder.run("analyze line.logic16").says(
        0,
        &[
            "LID 2 1 0 3, so the lanes are out of order",
            "swapped on lane 1",
            "+33.00 +0.00 +17.00 +4.00",
        ],
    );
    assert!(holds(&rows(&folder, ""), &sent[..490]));
    folder
        .run("analyze line.logic16 --link jesd204b")
        .says(1, &["checksum of the ILAS is wrong", "--swapped 1"]);
}

#[test]
fn the_stage_at_which_a_link_is_stuck_is_named() {
    let whole = USUAL.send(&samples(USUAL, 3000));
    let start_up = USUAL.start_up();
    let each = |change: &dyn Fn(usize, &Vec<u64>) -> Vec<u64>| {
        let symbols: Vec<Vec<u64>> = whole
            .iter()
            .enumerate()
            .map(|(lane, own)| change(lane, own))
            .collect();
        saved(&lanes_of(&symbols))
    };
    let waiting = each(&|_, _| vec![K; 3000]);
    let retrying = each(&|_, own| own[..start_up].repeat(5));
    let one_behind = each(&|lane, own| {
        if lane == 2 {
            vec![K; own.len()]
        } else {
            own.clone()
        }
    });
    for flags in ["", " --link jesd204b"] {
        let analyze = format!("analyze line.logic16{flags}");
        waiting
            .run(&analyze)
            .says(1, &["jesd204b", "stuck in code-group sync"]);
        retrying
            .run(&analyze)
            .says(1, &["stuck at the ILAS", "goes back to code-group sync"]);
        one_behind
            .run(&analyze)
            .says(1, &["2  this lane stays in code-group sync"]);
    }
    let mut dead = lanes_of(&whole);
    dead[3].fill(false);
    saved(&dead)
        .run("analyze line.logic16 --link jesd204b --lanes 0..3")
        .says(1, &["3  this lane never locks"]);
}

#[test]
fn planted_faults_are_counted_exactly() {
    let mut symbols = USUAL.send(&samples(USUAL, 2000));
    let data = USUAL.start_up();
    symbols[1][Jesd::SYNC_SYMBOLS + 32 + 15] ^= 1;
    symbols[2][data + 2 * 300] = 0x1fc;
    symbols[3][data + 2 * 701 + 1] = 0x17c;
    symbols[0][data + 2 * 900] = 0x11c;
    let mut lanes = lanes_of(&symbols);
    lanes[1][10 * (data + 2 * 1200)..][..6].fill(true);
    let expected = [
        ("ilas", 0, Some(1)),
        ("alignment", 300, Some(2)),
        ("alignment", 701, Some(3)),
        ("code", 900, Some(0)),
        ("code", 1200, Some(1)),
    ];
    assert_faults(
        &report(&saved(&lanes), "--link jesd204b --allow prbs"),
        &expected,
    );
}

#[test]
fn a_link_that_starts_again_loses_lock_once_and_gives_both_runs() {
    let sent = samples(USUAL, 800);
    let twice: Vec<Vec<u64>> = USUAL
        .send(&sent)
        .iter()
        .map(|lane| lane.repeat(2))
        .collect();
    let folder = saved(&lanes_of(&twice));
    assert_faults(&report(&folder, ""), &[("lock_loss", 800, None)]);
    assert!(rows(&folder, "") == [sent.clone(), sent].concat());
}

#[test]
fn data_with_no_ilas_needs_its_layout_and_is_framed_by_its_marks() {
    for (jesd, scrambling) in [
        (USUAL, "on"),
        (
            Jesd {
                is_scrambled: false,
                n: 8,
                ..USUAL
            },
            "off",
        ),
    ] {
        let sent = samples(jesd, 30_000);
        let folder = saved(&cut(&skewed(&lanes_of(&jesd.send(&sent))), 10_007..));
        assert_detected(&folder, "8b10b");
        folder
            .run("analyze line.logic16 --link jesd204b")
            .says(2, &["no ILAS", "F=2,M=4"]);
        let flags = format!(
            "--link jesd204b --set F=2,K=16,M=4,N={},scrambling={scrambling}",
            jesd.n
        );
        assert_faults(&report(&folder, &flags), &[]);
        assert!(holds(&rows(&folder, &flags), &sent[400..29_990]));
    }
}

#[test]
fn one_probed_lane_gives_its_converter() {
    let sent = samples(USUAL, 500);
    let folder = sampled(&lanes_of(&USUAL.send(&sent))[2..3].to_vec(), 5.2, &[]);
    assert_eq!(
        assert_detected(&folder, "jesd204b")["unknown_bits"]
            .as_array()
            .unwrap()
            .len(),
        3 * 14
    );
    let third: Rows = sent.iter().map(|row| vec![0, 0, row[2], 0]).collect();
    assert!(holds(&rows(&folder, ""), inner(&third)));
}

#[test]
fn bonded_lanes_are_lined_up_by_their_marks_or_else_by_time() {
    let mut random = Rng::with_seed(2);
    let row = |at: usize| match at % 23 {
        0 => vec![0x17c; 4],
        1 => vec![K; 4],
        _ => (0..4).map(|_| random.u64(..256)).collect(),
    };
    let sent: Rows = (0..2000).map(row).collect();
    let lanes = lanes_of(&side_by_side(&sent));
    let folder = sampled(&skewed(&lanes), 3.7, &[]);
    assert_detected(&folder, "8b10b");
    assert!(holds(
        &rows(&folder, "--link 8b10b --lanes 0..3"),
        &sent[20..1990]
    ));

    let unmarked: Rows = sent.into_iter().filter(|row| row[0] != 0x17c).collect();
    let folder = sampled(
        &lanes_of(&side_by_side(&unmarked)),
        3.7,
        &[0.0, 2.5, 1.0, 4.0],
    );
    assert!(holds(&rows(&folder, ""), inner(&unmarked)));
}

fn marked_rows(count: usize, period: usize) -> Rows {
    let mut random = Rng::with_seed(3);
    let row = |at: usize| match at % period {
        0 => vec![K; 4],
        1 => vec![0x17c; 4],
        _ => (0..4).map(|_| random.u64(..256)).collect(),
    };
    (0..count).map(row).collect()
}

#[test]
fn marks_line_up_lanes_that_are_nearly_half_their_period_apart() {
    let sent = marked_rows(4000, 200);
    let mut lanes = lanes_of(&side_by_side(&sent));
    lanes[1] = delayed(&lanes[1], 833);
    let read = rows(&saved(&lanes), "--link 8b10b --set lanes=4");
    assert!(holds(&read, &sent[210..3900]));
}

#[test]
fn a_bonded_lane_that_drops_a_symbol_is_lined_up_again_and_no_wrong_row_is_unmarked() {
    let sent = marked_rows(40_000, 200);
    let mut columns = side_by_side(&sent);
    columns[2].remove(20_050);
    columns[2].push(K);
    let (folder, flags) = (saved(&lanes_of(&columns)), "--link 8b10b --set lanes=4");
    assert_eq!(report(&folder, flags)["counts"]["lock_loss"], 1);
    let (read, sent) = (unmarked_rows(&folder, flags), HashSet::<_>::from_iter(sent));
    assert!(read.len() > 25_000 && inner(&read).iter().all(|row| sent.contains(row)));
}

#[test]
fn scrambling_that_is_not_as_stated_is_a_fault_and_leaves_no_row_unmarked() {
    for (is_scrambled, sent, stated) in [(true, "on", "off"), (false, "off", "on")] {
        let jesd = Jesd {
            is_scrambled,
            ..USUAL
        };
        let lanes = lanes_of(&jesd.send(&samples(jesd, 30_000)));
        let folder = saved(&cut(&lanes, 10_007..));
        let flags = format!("--link jesd204b --set F=2,K=16,M=4,N=14,scrambling={stated}");
        let ran = folder.run(&format!("analyze line.logic16 {flags}"));
        assert!(
            ran.text()
                .contains(&format!("those of a link with scrambling={sent}"))
        );
        assert_eq!(unmarked_rows(&folder, &flags), Rows::new());
    }
}

#[test]
fn bonded_lanes_read_the_same_everywhere() {
    let lanes = skewed(&lanes_of(&USUAL.send(&samples(USUAL, 130_000))));
    assert_same_everywhere(&lanes, "--link jesd204b");
    let marked = skewed(&lanes_of(&side_by_side(&marked_rows(260_000, 31))));
    assert_same_everywhere(&marked, "--link 8b10b --set lanes=4");
    assert_same_everywhere(&lanes, "--link 8b10b --set lanes=4");
}
