//! The labelled lines that open a report, in the terminal and on a page.

use unserdes_link::Kind;

use crate::report::{Cluster, Detection, LaneReport, MatchReport, RateReport, Report};
use crate::units::{counted, grouped, scaled};
use crate::{Diagnosis, JesdReport, Summary, payload, signal};

const RATES_SHOWN: usize = 3;
const CHANNELS_SHOWN: usize = 12;

/// Shares of the capture that round to nothing, and to all of it but a word at each end.
pub(crate) const LEAST_SHARE_SHOWN: f64 = 0.0005;
const WHOLLY_DECODED: f64 = 0.99;

/// A skew of fewer bits than this is none.
const LEAST_SKEW_SHOWN: f64 = 0.05;

/// What explains the verdict, by label: any error, the likely causes, and the faults.
pub(crate) fn causes(report: &Report) -> Vec<(&'static str, String)> {
    let mut lines = Vec::from_iter(report.message.clone().map(|message| ("error", message)));
    let explains_faults = |why: &&Diagnosis| {
        report.violations() == 0
            || !(why.is_aside() || (why.is_of_jitter() && report.violations_of(Kind::Mask) == 0))
    };
    let (leading, asides): (Vec<_>, Vec<_>) = report.diagnosis.iter().partition(explains_faults);
    let why = |why: &&Diagnosis| ("why", why.to_string());
    lines.extend(leading.iter().map(why));
    lines.extend(faults(report, leading.is_empty()).map(|line| ("faults", line)));
    lines.extend(clusters(report).map(|line| ("where", line)));
    lines.extend(asides.iter().map(why));
    lines
}

/// Where no cause is known, the first fault stands for one.
fn faults(report: &Report, lacks_cause: bool) -> Option<String> {
    let mut line = Some(fault_counts(report)).filter(|line| !line.is_empty())?;
    if let Some(first) = report.listed_faults().next().filter(|_| lacks_cause) {
        let which = if report.violations() > 1 {
            "; the first"
        } else {
            ","
        };
        let place = match first.time_s {
            Some(time) => scaled(time, 5, "s"),
            None => format!("sample {}", grouped(first.sample)),
        };
        line += &format!("{which} at {place}: {}", first.detail);
    }
    Some(line)
}

/// Each other label, and what the report has to say under it. Those with nothing are left out.
pub(crate) fn summary(report: &Report) -> Vec<(&'static str, String)> {
    let command = report.detection.as_ref().map(|found| found.command.clone());
    let lines = [
        ("link", Some(link(report))),
        ("pin it", command),
        ("words", words(report)),
        ("rate", rate(report)),
        ("coverage", coverage(report)),
        ("unused", unused_channels(report)),
        ("balance", balance(report)),
        ("skew", skew(report)),
        ("jitter", signal::jitter(report)),
        ("parts", signal::parts(report)),
        ("eye", signal::eye(report)),
        ("clock", signal::clock(report)),
        ("code", payload::code(report)),
        ("jesd204b", report.jesd204b.as_ref().map(JesdReport::line)),
        ("unknown", unknown_bits(report)),
    ];
    let patterns = payload::patterns(report)
        .into_iter()
        .map(|line| ("pattern", Some(line)));
    let later_lines = [
        ("video", report.video.as_ref().map(payload::video)),
        ("lock", lock_times(report)),
        ("notes", Some(note_counts(report))),
    ];
    let mut summary = Vec::new();
    for (label, line) in lines.into_iter().chain(patterns).chain(later_lines) {
        if let Some(line) = line.filter(|line| !line.is_empty()) {
            summary.push((label, line));
        }
    }
    for (name, words) in &report.latency {
        summary.push(("delay", delay(report, name, words)));
    }
    summary
}

/// A line about the bits whose lanes were not probed, if there are any.
pub fn unknown_bits(report: &Report) -> Option<String> {
    let runs = report
        .unknown_bits
        .chunk_by(|bit, next| bit.checked_add(1) == Some(*next));
    let named = |run: &[u32]| match run {
        [first, .., last] => format!("D{first}..D{last}"),
        _ => format!("D{}", run[0]),
    };
    let runs: Vec<String> = runs.map(named).collect();
    (!runs.is_empty())
        .then(|| format!("{} were not probed, and are given as zeros", runs.join(" ")))
}

/// Such as `1 lock_loss, 3 framing`.
pub fn fault_counts(report: &Report) -> String {
    counts(report, |kind| report.violations_of(kind))
}

fn note_counts(report: &Report) -> String {
    counts(report, |kind| {
        // Words begin once, and again after each loss or break, which are counted themselves.
        match kind {
            Kind::Lock => 0,
            _ => report.count(kind) - report.violations_of(kind),
        }
    })
}

/// Why the capture could not be analyzed, or else its faults.
pub(crate) fn outcome(report: &Report) -> String {
    report
        .message
        .clone()
        .unwrap_or_else(|| fault_counts(report))
}

fn counts(report: &Report, count_of: impl Fn(Kind) -> u64) -> String {
    let mut parts = Vec::new();
    for &kind in report.counts.keys() {
        let count = count_of(kind);
        if count > 0 {
            parts.push(format!("{} {}", grouped(count), kind.name()));
        }
    }
    parts.join(", ")
}

fn link(report: &Report) -> String {
    let mut parts = Vec::from_iter(report.link.clone());
    for (name, value) in &report.options {
        parts.push(format!("{name}={value}"));
    }
    parts.extend(report.detection.as_ref().map(detected));
    parts.join(" ")
}

fn detected(detection: &Detection) -> String {
    let confidence = detection.confidence.name();
    let others = detection.alternatives.join(", ");
    if others.is_empty() {
        format!("(detected: {confidence})")
    } else {
        format!("(detected: {confidence}; the wire cannot tell it from {others})")
    }
}

fn words(report: &Report) -> Option<String> {
    if report.samples == 0 {
        return None;
    }
    let samples = counted(report.samples, "sample");
    let mut line = format!("{} in {samples}", grouped(report.words));
    if let Some(rate) = report.sample_rate_hz {
        line += &format!(" ({})", scaled(report.samples as f64 / rate, 4, "s"));
    }
    if let Some(count) = report.captures {
        line += &format!(" of {}", counted(count, "capture"));
    }
    if report.interrupted {
        line += ", up to the interruption";
    }
    Some(line)
}

fn rate(report: &Report) -> Option<String> {
    let mut rates: Vec<String> = report
        .rates
        .iter()
        .take(RATES_SHOWN)
        .map(later_rate)
        .collect();
    if rates.is_empty() {
        rates.push(one_rate(
            report.samples_per_bit?,
            report.bit_rate_hz,
            report.word_clock_hz,
        ));
    }
    if report.rates.len() > RATES_SHOWN {
        rates.push(format!("{} more", report.rates.len() - RATES_SHOWN));
    }
    let mut line = rates.join("; then ");
    if report.word_clock_hz.is_none() {
        line += "; give --sample-rate to check the word clock";
    }
    Some(line)
}

fn later_rate(rate: &RateReport) -> String {
    let figures = one_rate(rate.samples_per_bit, rate.bit_rate_hz, rate.word_clock_hz);
    if rate.word == 0 {
        figures
    } else {
        format!("from word {}, {figures}", grouped(rate.word))
    }
}

fn one_rate(samples_per_bit: f64, bit_rate_hz: Option<f64>, word_clock_hz: Option<f64>) -> String {
    let ratio = if samples_per_bit == 1.0 {
        "1 sample a bit".to_owned()
    } else {
        format!("{samples_per_bit:.3} samples a bit")
    };
    let (Some(bit_rate), Some(word_clock)) = (bit_rate_hz, word_clock_hz) else {
        return ratio;
    };
    let bit_rate = scaled(bit_rate, 6, "bit/s");
    let word_clock = scaled(word_clock, 6, "Hz");
    format!("{bit_rate}, word clock {word_clock}, {ratio}")
}

/// `None` if all but the ends of the capture were decoded.
fn coverage(report: &Report) -> Option<String> {
    let coverage = report.coverage.as_ref()?;
    let shares = [
        (coverage.decoded, "decoded"),
        (coverage.quiet, "quiet"),
        (coverage.unexplained, "unexplained"),
    ];
    let parts: Vec<String> = shares
        .iter()
        .filter(|(share, _)| *share >= LEAST_SHARE_SHOWN)
        .map(|(share, name)| format!("{:.1} % {name}", 100.0 * share))
        .collect();
    (coverage.decoded < WHOLLY_DECODED).then(|| parts.join(", "))
}

fn unused_channels(report: &Report) -> Option<String> {
    let names = &report.coverage.as_ref()?.unused_channels;
    let (noun, verb) = match names.len() {
        0 => return None,
        1 => ("channel", "moves, and was"),
        _ => ("channels", "move, and were"),
    };
    let mut shown = names[..names.len().min(CHANNELS_SHOWN)].join(", ");
    if names.len() > CHANNELS_SHOWN {
        shown += &format!(" and {} more", names.len() - CHANNELS_SHOWN);
    }
    Some(format!("{noun} {shown} {verb} not decoded"))
}

/// The histograms of lock that have only one value, and so are not drawn.
fn lock_times(report: &Report) -> Option<String> {
    let time = |name: &str| {
        let only = report
            .histograms
            .get(name)
            .filter(|own| own.count == 1 && own.max > 0)?;
        Some(match only.seconds() {
            Some(unit) => scaled(only.max as f64 * unit, 3, "s"),
            None => counted(only.max, "sample"),
        })
    };
    // With no wait before it, the first lock takes only the part of a word that the capture cut.
    let first =
        time("time_to_lock").filter(|_| report.count(Kind::Idle) > 0 && coverage(report).is_some());
    let mut parts = Vec::from_iter(first.map(|time| format!("first after {time}")));
    parts.extend(time("time_to_relock").map(|time| format!("regained after {time}")));
    Some(parts.join("; "))
}

/// The histograms that say more than the summary does.
pub(crate) fn telling_histograms(report: &Report) -> impl Iterator<Item = (&String, &Summary)> {
    let of_line = ["time_to_lock", "time_to_relock", "time_between_faults"];
    let tells = move |(name, own): &(&String, &Summary)| {
        !of_line.iter().any(|known| name.starts_with(known)) || (own.count > 1 && own.max > 0)
    };
    report.histograms.iter().filter(tells)
}

/// Whether the link is meant to keep its DC balance, or was found not to.
pub(crate) fn has_balance(report: &Report) -> bool {
    report.topics.balance || report.count(Kind::DcBalance) > 0
}

fn balance(report: &Report) -> Option<String> {
    if !has_balance(report) {
        return None;
    }
    let most = |figure: fn(&LaneReport) -> u64| report.lanes.iter().map(figure).max();
    let span = grouped(most(|lane| lane.disparity_span)?);
    let run = grouped(most(|lane| lane.longest_run)?);
    let mut line = format!("running disparity spans {span}, longest run {run}");
    if report.lanes.len() > 1 {
        line += ", on the worst lanes";
    }
    Some(line)
}

fn skew(report: &Report) -> Option<String> {
    let mut skews = report.lanes.iter().filter_map(|lane| lane.skew_ui);
    if skews.all(|skew| skew.abs() < LEAST_SKEW_SHOWN) {
        return None;
    }
    let show = |lane: &LaneReport| match lane.skew_ui {
        Some(skew) => format!("{skew:+.2}"),
        None => "none".to_owned(),
    };
    let skews: Vec<String> = report.lanes.iter().map(show).collect();
    Some(format!("{} bit, by lane", skews.join(" ")))
}

fn clusters(report: &Report) -> Option<String> {
    // Backwards, so that the first of equals wins.
    let largest = report
        .clusters
        .iter()
        .rev()
        .max_by_key(|cluster| cluster.faults)?;
    let faults = counted(largest.faults, "fault");
    let place = place_of(report, largest);
    let most_of_capture = report.samples / 20 * 19;
    let line = match (report.clusters.len() as u64, largest.faults) {
        (1, 1) => return None,
        (count, 1) => format!("{} separate places", grouped(count)),
        (1, _) if samples_in(largest) > most_of_capture => "throughout the capture".to_owned(),
        (1, _) => format!("1 cluster of {faults}, {place}"),
        (count, _) => {
            let clusters = counted(count, "cluster");
            format!("{clusters}; the largest has {faults}, {place}")
        }
    };
    Some(line)
}

fn samples_in(cluster: &Cluster) -> u64 {
    cluster.end_sample.saturating_sub(cluster.sample)
}

/// In time if its first event is listed with one, and otherwise in samples.
fn place_of(report: &Report, cluster: &Cluster) -> String {
    let first = report
        .events
        .iter()
        .find(|event| event.sample == cluster.sample);
    match (first.and_then(|event| event.time_s), report.sample_rate_hz) {
        (Some(start), Some(rate)) => {
            let duration = scaled(samples_in(cluster) as f64 / rate, 3, "s");
            format!("from {} for {duration}", scaled(start, 5, "s"))
        }
        _ => format!(
            "samples {} to {}",
            grouped(cluster.sample),
            grouped(cluster.end_sample)
        ),
    }
}

/// `name` is that of the histogram of these words' delays.
fn delay(report: &Report, name: &str, words: &MatchReport) -> String {
    let time = |picoseconds: u64| scaled(picoseconds as f64 * 1e-12, 4, "s");
    let path = name.trim_end_matches("_delay").trim_end_matches("_latency");
    let mut line = match report.histograms.get(name) {
        Some(delays) => format!("{path} {}", time(delays.p50)),
        None => format!("{path} not measured"),
    };
    if let Some([least, most]) = words.limits_ps {
        line += &format!(" (datasheet: {} to {})", time(least), time(most));
    }
    format!(
        "{line}; {} matched, {} lost, {} changed",
        counted(words.matched, "word"),
        grouped(words.lost),
        grouped(words.changed),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_faults;

    #[test]
    fn only_labels_with_something_to_say_appear() {
        let expected = [("link", "ds92lv16"), ("words", "1,000 in 100,000 samples")];
        let expected = expected.map(|(label, line)| (label, line.to_owned()));
        let report = with_faults("a.bin", 3);
        assert_eq!(summary(&report), expected);
        let [("faults", line)] = &causes(&report)[..] else {
            panic!("{:?}", causes(&report));
        };
        assert!(line.starts_with("3 framing; the first at sample 0: the start"));
    }

    #[test]
    fn the_first_of_the_largest_clusters_is_placed() {
        let cluster = |sample, faults| Cluster {
            sample,
            end_sample: sample + 50,
            faults,
        };
        let mut report = with_faults("a.bin", 5);
        report.clusters = vec![cluster(0, 1), cluster(100, 2), cluster(300, 2)];
        assert_eq!(
            clusters(&report).unwrap(),
            "3 clusters; the largest has 2 faults, samples 100 to 150"
        );
        report.clusters.truncate(1);
        assert_eq!(clusters(&report), None);
    }
}
