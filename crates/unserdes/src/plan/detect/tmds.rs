//! The evidence that some lines are DVI or HDMI: runs of control tokens, with balanced pixels between.

use unserdes_link::tmds::{DE, LANES};
use unserdes_link::{Kind, Link, Role};
use unserdes_report::Confidence;
use unserdes_simd::{Plane, TMDS_TOKENS};

use super::found::Found;
use super::line::{Line, Named};
use super::proof::Proof;
use super::wires::{Ticking, Wires, flipped};
use crate::plan::trial::{Trial, recover_bits};
use crate::plan::wiring::Proposal;

/// The edges of a line in which tokens are sought, which is a few lines of any picture.
const LOOK_EDGES: usize = 1 << 16;
/// The pixels that prove the code, if no more than one in so many is faulty.
const PROVING_PIXELS: u64 = 48;
const PIXELS_PER_FAULT: u64 = 16;

/// A pixel clock's highs may be off by this share of its period, which is ten bits of a sample or more.
const DUTY_SLACK: f64 = 0.12;
const LEAST_PERIOD: f64 = 9.9;
/// A token that is rarer than one in so many may be chance.
const TOKENS_PER_RARE_ONE: usize = 50;

/// How often a lane has four of each token in a row.
type Tokens = [usize; 4];

fn tokens_in(bits: &Plane) -> Tokens {
    let mut counts = [0; 4];
    for at in (0..bits.end().saturating_sub(64)).step_by(40) {
        let window = bits.window(at);
        // Its first 30 bits come again 10 bits later, so it holds one symbol four times.
        if (window ^ window >> 10) << 34 == 0 {
            let is_turned =
                |token: &u16| (0..10).any(|turn| window >> turn & 0x3ff == u64::from(*token));
            if let Some(index) = TMDS_TOKENS.iter().position(is_turned) {
                counts[index] += 1;
            }
        }
    }
    counts
}

pub(super) fn search(wires: Wires, link: &Link) -> Option<Found> {
    let mut clocks = wires.clocks(Named::Clock);
    clocks.retain(|own| own.beat.is_square(DUTY_SLACK) && own.beat.period > LEAST_PERIOD);
    clocks.sort_by_key(|own| std::cmp::Reverse(own.line.edges));
    let mut choices = clocks
        .into_iter()
        .take(2)
        .map(Some)
        .chain(wires.may_lack(Named::Clock).then_some(None));
    choices.find_map(|clock| search_with(wires, clock, link))
}

fn search_with(wires: Wires, clock: Option<Ticking>, link: &Link) -> Option<Found> {
    let probe = wires.probe;
    let others = wires.others(&Vec::from_iter(clock.map(|own| own.index)));
    let roles = Vec::from_iter(clock.map(|own| (Role::Clock, own.line)));
    let mut lines = wires.as_stated(&others, &roles);
    let clock_line = clock.and_then(|_| lines.pop());
    let tokens_of = |line: &Line| {
        let part = 0..line.edge(LOOK_EDGES as u64);
        let planes: Vec<Plane> = [line]
            .into_iter()
            .chain(&clock_line)
            .map(|own| own.plane.part(part.clone()))
            .collect();
        tokens_in(&recover_bits(probe.simd, &planes, clock.map(|_| 10), probe.stated_bit).bits[0])
    };
    let mut lanes: Vec<(Line, Tokens)> = Vec::new();
    for line in lines {
        let tokens = if line.moves() {
            tokens_of(&line)
        } else {
            [0; 4]
        };
        if tokens != [0; 4] || wires.has_named_lanes() {
            lanes.push((line, tokens));
        }
    }
    if lanes.iter().all(|(_, tokens)| *tokens == [0; 4]) || lanes.len() > LANES {
        return None;
    }

    // Only lane 0 has the syncs, unless a source repeats them.
    let has_syncs = |tokens: &Tokens| {
        tokens
            .iter()
            .filter(|&&count| TOKENS_PER_RARE_ONE * count > tokens.iter().sum())
            .count()
            > 2
            || tokens[2] + tokens[3] > 0
    };
    let with_syncs: Vec<usize> = (0..lanes.len())
        .filter(|&lane| has_syncs(&lanes[lane].1))
        .collect();
    let mut absent = probe.wiring.absent_lanes(1);
    if !wires.has_named_lanes() {
        match with_syncs[..] {
            [2] => lanes.reverse(),
            [1] => lanes.swap(0, 1),
            _ => (),
        }
        let first = usize::from(with_syncs.is_empty() && lanes.len() < LANES);
        absent = (0..LANES)
            .filter(|lane| !(first..first + lanes.len()).contains(lane))
            .collect();
    }
    let numbers = (0..LANES).filter(|lane| !absent.contains(lane));
    for ((line, tokens), number) in lanes.iter_mut().zip(numbers) {
        // Upside down, the token that lanes 1 and 2 idle at is the next.
        if number > 0 && !has_syncs(tokens) && tokens[1] > 4 * tokens[0] {
            *line = flipped(line);
        }
    }
    if lanes.len() + absent.len() != LANES {
        return None;
    }

    let mut captured = link.without_lanes(&absent);
    if clock.is_none() {
        captured = captured.without_clock()?;
    }
    let planes: Vec<&Plane> = lanes
        .iter()
        .map(|own| &own.0)
        .chain(&clock_line)
        .map(|line| &line.plane)
        .collect();
    let trial = Trial::run(probe.simd, &captured, &planes, probe.stated_bit);
    let pixels = trial
        .words()
        .filter(|word| word & u64::from(DE) != 0)
        .count() as u64;
    let faults = trial.count(&[Kind::Code, Kind::DcBalance, Kind::Alignment]);
    let is_proven = pixels >= PROVING_PIXELS
        && faults * PIXELS_PER_FAULT <= pixels
        && pixels < trial.findings.count;
    let is_whole = lanes.len() == LANES && clock.is_some();
    let confidence = match (is_proven, is_whole) {
        (true, _) => Confidence::Sure,
        (false, true) => Confidence::Likely,
        (false, false) => return None,
    };
    let proposal = Proposal {
        data: lanes.into_iter().map(|own| own.0.lane).collect(),
        clock: clock_line.map(|line| line.lane),
        absent,
        ..Proposal::default()
    };
    Some(Found::new(link.clone(), proposal, confidence).with_proof(Proof::Link))
}
