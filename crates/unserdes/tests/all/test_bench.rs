//! A link among the clocks and buses that a simulation shows beside it.

use crate::captured::Capture;
use crate::display::VESA;
use crate::harness::{jittery, oversample};
use crate::late_start::eight_ten;
use crate::latency::Dump;
use crate::model::{Chip, levels};
use crate::payload::prbs;
use crate::video::{panel, ramp};

#[test]
fn a_pixel_clock_and_a_bit_clock_are_no_lanes_of_a_panel() {
    let halves = |lane: &Vec<bool>| Vec::from_iter(lane.iter().flat_map(|&bit| [bit; 2]));
    let mut lanes: Vec<Vec<bool>> = panel(VESA, 2, |_| 293, ramp).iter().map(halves).collect();
    let length = lanes[0].len();
    lanes.push(levels("11111110000000").repeat(length / 14));
    lanes.push(levels("10").repeat(length / 2));
    let fourfold = |lane: &Vec<bool>| halves(&halves(lane));
    let report = Capture::of(&lanes.iter().map(fourfold).collect()).assert_passes("");
    assert_eq!(report["link"], "vesa-24");
    assert_eq!(
        report["coverage"]["unused_channels"],
        serde_json::json!(["5", "6"])
    );
}

#[test]
fn a_prbs_on_a_wire_of_the_bus_does_not_hide_a_broken_lane() {
    let mut lane = eight_ten(3000).1.remove(0);
    lane[15_000..15_010].fill(false);
    let wire = prbs(15, 3000)
        .into_iter()
        .flat_map(|bit| [bit; 10])
        .collect();
    let report = Capture::of(&oversample(&vec![wire, lane], jittery(4.3, 1), &[])).report("");
    assert_eq!([&report["link"], &report["verdict"]], ["8b10b", "fail"]);
}

#[test]
fn a_bus_whose_times_are_rounded_is_not_drawn_tick_by_tick() {
    let chip = Chip::StartStop(14);
    let words = chip.random_words(1500, 1);
    let period_ns = 1e3 / 65.0;
    let din = (words.iter().enumerate()).map(|(index, &word)| (period_ns * index as f64, word));
    let report = Dump::default()
        .wire("din", 14, din)
        .line("line", 0.0, period_ns / 16.0, &chip.transmit(&words)[0])
        .analyze("");
    assert_eq!(
        [&report["link"], &report["verdict"]],
        ["start-stop", "pass"]
    );
}
