//! What the pattern of a report's faults and figures says.

use unserdes_link::{Family, Kind, Link};
use unserdes_report::Report;
use unserdes_report::units::{counted, grouped, scaled};

/// Faults that come at a steady interval.
pub(super) fn repeating(link: &Link, report: &Report) -> Option<String> {
    let frame = report.samples_per_bit? * f64::from(link.frame_bits());
    let mut faults: Vec<f64> = report
        .events
        .iter()
        .filter(|event| event.kind.is_violation())
        .map(|event| event.sample as f64)
        .collect();
    let mut gaps: Vec<f64> = faults
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .filter(|&gap| gap > 16.0 * frame)
        .collect();
    gaps.sort_by(f64::total_cmp);
    let rough = *gaps.get(gaps.len() / 3).filter(|_| gaps.len() >= 4)?;
    faults.dedup_by(|later, first| *later - *first < rough / 2.0);
    // Not every occasion need leave a fault, so a gap may be several periods.
    let periods: Vec<(f64, f64)> = faults
        .windows(2)
        .map(|pair| (pair[1] - pair[0], ((pair[1] - pair[0]) / rough).round()))
        .collect();
    let period =
        periods.iter().map(|gap| gap.0).sum::<f64>() / periods.iter().map(|gap| gap.1).sum::<f64>();
    let steady = periods
        .iter()
        .filter(|(gap, count)| (gap - count * period).abs() <= (6.0 * frame).min(period / 12.0))
        .count();
    (steady >= 4 && steady * 5 >= periods.len() * 4).then_some(())?;

    let (round, error) = (
        (period / 1024.0).round() * 1024.0,
        3.0 * frame / periods.len() as f64,
    );
    let samples = if (period - round).abs() <= error {
        round
    } else {
        period.round()
    };
    let time = report.sample_rate_hz.map_or(String::new(), |rate| {
        format!(" ({})", scaled(samples / rate, 4, "s"))
    });
    let source = match (period / 2f64.powf(period.log2().round()) - 1.0).abs() < 0.02 {
        true => "that is about a power of two, which points at the capture device and its buffers",
        false => "look for something with that period, in the capture device or on the board",
    };
    Some(format!(
        "the faults repeat every {} samples{time}; {source}",
        grouped(samples as u64)
    ))
}

/// The data bits that make a second clock edge.
pub(super) fn false_lock(link: &Link, report: &Report) -> Option<String> {
    let risk = report
        .events
        .iter()
        .find(|event| event.kind == Kind::FalseLockRisk)?;
    let (size, true_offset) = (
        link.frame_bits(),
        risk.read_at.map_or(*risk.offsets.first()?, u32::from),
    );
    let slots = risk
        .offsets
        .iter()
        .map(|offset| (offset + size - true_offset) % size)
        .filter(|&slot| slot >= 2 && link.clock.is_none());
    let pairs: Vec<String> = slots
        .map(|slot| format!("D{} stays low and D{} high", slot - 2, slot - 1))
        .collect();
    let (reading, way_out) = match risk.read_at {
        Some(_) => (String::new(), "send SYNC first, or vary the data"),
        None => (
            format!("read at offset {true_offset}, "),
            "choose an offset with --frame-offset, or send SYNC first",
        ),
    };
    Some(format!(
        "{reading}{}, which looks like the clock edge (RMT); {way_out}",
        pairs.join(", and ")
    ))
}

/// Lanes that never move while others do.
pub(super) fn dead_lanes(link: &Link, report: &Report) -> Vec<String> {
    let is_still = |lane: &usize| {
        report.lanes[*lane].longest_run * report.count(Kind::Lock).max(1) * 2
            >= report.words * u64::from(link.frame_bits())
    };
    let still: Vec<usize> = (0..report.lanes.len()).filter(is_still).collect();
    let is_telling =
        report.words >= 100 && still.len() * 2 <= report.lanes.len() && report.video.is_none();
    let cause = |&lane: &usize| {
        format!(
            "lane {lane} does not move for {}; unless its data is constant, it is dead or stuck",
            counted(report.lanes[lane].longest_run, "bit")
        )
    };
    still.iter().filter(|_| is_telling).map(cause).collect()
}

/// Bits that never change among others that change all the time.
pub(super) fn stuck_bits(link: &Link, words: &[u64]) -> Option<String> {
    let changes = |bit: u32| {
        words
            .windows(2)
            .filter(|pair| (pair[0] ^ pair[1]) >> bit & 1 == 1)
            .count()
    };
    let changes: Vec<usize> = (0..link.word_bits()).map(changes).collect();
    let stuck: Vec<u32> = (0..link.word_bits())
        .filter(|&bit| changes[bit as usize] == 0)
        .collect();
    let busiest = changes.iter().copied().max()?;
    let others_are_busy = busiest >= 100
        && changes
            .iter()
            .all(|&count| count == 0 || count * 2 >= busiest);
    (others_are_busy
        && (1..=changes.len() / 2).contains(&stuck.len())
        && !matches!(link.family, Family::Coded(_)))
    .then_some(())?;
    let named: Vec<String> = stuck
        .iter()
        .map(|bit| {
            format!(
                "D{bit} is stuck {}",
                if words[0] >> bit & 1 == 1 {
                    "high"
                } else {
                    "low"
                }
            )
        })
        .collect();
    Some(format!(
        "in the first {}, {}",
        counted(words.len() as u64, "word"),
        named.join(", ")
    ))
}

pub(super) fn too_few_samples(link: &Link, report: &Report) -> Option<String> {
    let ratio = report.samples_per_bit.filter(|ratio| {
        (1.01..2.48).contains(ratio)
            && report.violations() > 0
            && !matches!(link.family, Family::Parallel(_))
    })?;
    Some(format!(
        "{ratio:.2} is too few samples a bit to rule out the capture as the cause; capture at 2.5 or more"
    ))
}

pub(super) fn balance_is_off(link: &Link, report: &Report) -> Option<String> {
    let mut lanes: Vec<u8> = report
        .events
        .iter()
        .filter(|event| event.kind == Kind::DcBalance)
        .filter_map(|event| event.lane)
        .collect();
    lanes.sort_unstable();
    let busy_lanes = lanes
        .chunk_by(|a, b| a == b)
        .filter(|lane| lane.len() * 100 >= lanes.len())
        .count();
    let broken = report.count(Kind::DcBalance);
    (link.balance.exact
        && busy_lanes * 2 > link.lanes.len()
        && broken * 20 > report.words.max(40) * link.lanes.len() as u64)
        .then(|| {
            format!(
                "the balance rule is broken {} times, so balance looks off; try --set balance=off",
                grouped(broken)
            )
        })
}

pub(super) fn irregular_lines(report: &Report) -> Option<String> {
    let video = report
        .video
        .as_ref()
        .filter(|video| video.irregular_lines > 0)?;
    let one = |line: &unserdes_payload::IrregularLine| {
        let (has, usual, unit) = line.pixels.map_or(
            (
                line.clocks.unwrap_or(0),
                video.line_clocks.unwrap_or(0),
                "clocks",
            ),
            |pixels| (pixels, video.width, "pixels"),
        );
        format!(
            "line {} of frame {} has {has} {unit}, not {usual}",
            line.line, line.frame
        )
    };
    Some(format!(
        "{}: {}",
        counted(video.irregular_lines, "irregular line"),
        video
            .irregular
            .iter()
            .take(4)
            .map(one)
            .collect::<Vec<_>>()
            .join("; ")
    ))
}

pub(super) fn closed_eye(report: &Report) -> Option<String> {
    let signal = report.jitter.as_ref()?;
    let broken = |name: &str| {
        signal.checks.iter().find(|check| {
            check.judged
                && check.margin < 0.0
                && check.name.starts_with("receiver")
                && check.name.contains(name)
        })
    };
    let timing = "edges stray beyond the receiver's noise margin; look for a noisy clock, crosstalk or a long cable";
    let level = "the level comes too near the receiver's threshold; check the termination, the cable and the probe's scale";
    broken("edge")
        .map(|_| timing)
        .or(broken("level").map(|_| level))
        .map(str::to_owned)
}
