//! Settling what a capture holds, and how it is to be read.

use unserdes_capture::{Capture, Format, Layout, Reading, TimeAxis};
use unserdes_link::{Keep, Link, Setup};
use unserdes_payload::Expect;
use unserdes_report::{Detection, Doubt};

use super::coded_rate::{self, CodedRate};
use super::detect::{Proof, Search, describe, is_fitted};
use super::excerpt::Excerpt;
use super::lane_check::{self, LaneCheck};
use super::named::{self, has_named_channels, in_best_bit_order};
use super::resolver::{Wired, resolve};
use super::self_test;
use super::settings::Settings;
use super::unused::{WATCHED_SAMPLES, moving_channels};
use super::wiring::Wiring;
use super::{converter, refusals, tmds_lanes};
use crate::error::Result;

/// What a capture holds.
pub(crate) enum Subject {
    Line(Box<Plan>),
    /// Pins that can be judged against each other, and no line.
    PinsOnly(Excerpt),
    /// Nothing that detection knows.
    NoLink(Excerpt),
}

/// How to decode a capture.
pub(crate) struct Plan {
    pub excerpt: Excerpt,
    /// The link, with the user's limits, and its lanes.
    pub wired: Wired,
    /// The wiring that gave those lanes.
    pub wiring: Wiring,
    pub reading: Reading,
    /// The reading's, with the user's rate.
    pub axis: TimeAxis,
    pub setup: Setup,
    /// Set unless the link was named.
    pub detection: Option<Detection>,
    /// Why that is only a guess, if it is.
    pub doubt: Option<Doubt>,
    /// What the data showed of a detected link.
    pub proof: Proof,
    /// Whether that is no particular link, such as any width between a start and a stop bit.
    pub is_general: bool,
    pub lane_check: LaneCheck,
    /// Whether a look reached the capture's end, so that more of it could change the plan.
    pub ran_out: bool,
}

impl Subject {
    pub fn of(capture: Capture, settings: &Settings) -> Result<Subject> {
        // Pins are read beside the line, which a pipe does not allow.
        if !settings.wiring.pins.is_empty() {
            capture.spool()?;
        }
        let excerpt = Excerpt::new(capture, settings);
        if settings.wiring.has_no_line() && settings.pins.stand_alone() {
            return Subject::pins_only(excerpt, settings);
        }
        match &settings.link {
            Some(link) => Subject::of_named_link(excerpt, settings, link),
            None => Subject::detected(excerpt, settings),
        }
    }

    fn pins_only(excerpt: Excerpt, settings: &Settings) -> Result<Subject> {
        refusals::check_pins_only(settings, &excerpt)?;
        Ok(Subject::PinsOnly(excerpt))
    }

    fn of_named_link(excerpt: Excerpt, settings: &Settings, link: &Link) -> Result<Subject> {
        let mut wiring = named_wiring(&excerpt, settings)?;
        if let Some((link, mut wiring)) = named::fitted(&excerpt, settings, &wiring, link)? {
            // A converter's words have frames in either order, and are checked in both.
            if !wiring.has_stated_order && link.sample_map().is_none_or(|map| map.format.is_none())
            {
                wiring = in_best_bit_order(&excerpt, wiring, &link)?;
            }
            return Ok(Subject::Line(Box::new(Plan::new(
                excerpt, settings, wiring, &link,
            )?)));
        }
        // Lanes that were not named are looked for, either to use them or to see if there are any.
        let uses_found_lanes = has_named_channels(&excerpt.capture);
        let may_lack_line = settings.pins.stand_alone();
        let is_sought = settings.wiring.lanes.is_empty()
            && !link.is_bus()
            && !is_fitted(&link.with_clocks(1).unwrap_or(link.clone()));
        if is_sought && (uses_found_lanes || may_lack_line) {
            let found = Search::as_told(settings).lanes_of(&excerpt, link)?;
            if found.is_none() && may_lack_line {
                return Subject::pins_only(excerpt, settings);
            }
            if found.is_none() {
                refusals::check_none_is_unread(&excerpt)?;
            }
            if let Some(proposal) = found.filter(|_| uses_found_lanes) {
                wiring = wiring.with(&proposal);
            }
        }
        if !wiring.has_stated_order {
            wiring = in_best_bit_order(&excerpt, wiring, link)?;
        }
        let plan = Plan::new(excerpt, settings, wiring, link)?;
        Ok(Subject::Line(Box::new(plan)))
    }

    fn detected(mut excerpt: Excerpt, settings: &Settings) -> Result<Subject> {
        if named_wiring(&excerpt, settings).is_ok_and(|own| !own.absent_after.is_empty()) {
            return Err(
                excerpt.refusal("`none` stands for a lane of some link; name that with --link")
            );
        }
        let Some(found) = Search::as_told(settings).link_in(&excerpt)? else {
            if settings.wiring.lanes.is_empty() && settings.pins.stand_alone() {
                return Subject::pins_only(excerpt, settings);
            }
            refusals::check_no_link(settings, &excerpt)?;
            return Ok(Subject::NoLink(excerpt));
        };
        if let Some(format) = found.format {
            excerpt = excerpt.as_format(format)?;
        }
        let wiring = named_wiring(&excerpt, settings)?.with(&found.proposal);
        if let Err(problem) = resolve(&wiring, &found.link, excerpt.capture.channels()) {
            let name = &found.link.name;
            return Err(excerpt.refusal(format!("it was detected as {name}, but {problem}")));
        }
        let mut plan = Plan::new(excerpt, settings, wiring, &found.link)?;
        plan.detection = Some(describe(&found, &plan.wired, &plan.excerpt.capture));
        plan.doubt = found.doubt;
        plan.lane_check.causes.splice(..0, found.notes);
        plan.proof = found.proof;
        plan.is_general = found.is_general;
        Ok(Subject::Line(Box::new(plan)))
    }
}

/// The links that detection falls back on when it sees no picture, each with the panel that has its
/// wires.
const PLAIN_LINKS: [[&str; 2]; 2] = [
    ["channel-link-28", "vesa-24"],
    ["channel-link-21", "fpd-link-18"],
];

impl Plan {
    /// The panel that a detected link may be, with its timing lost to a fault.
    pub fn hidden_panel(&self) -> Option<&'static str> {
        let [_, panel] = PLAIN_LINKS
            .into_iter()
            .find(|[plain, _]| *plain == self.link().name)?;
        self.detection.is_some().then_some(panel)
    }

    fn new(excerpt: Excerpt, settings: &Settings, wiring: Wiring, link: &Link) -> Result<Plan> {
        let mut wired = wired(&excerpt, &wiring, link)?;
        let limits = &mut wired.link.balance;
        limits.max_disparity = settings.max_disparity.or(limits.max_disparity);
        limits.max_run = settings.max_run.or(limits.max_run);

        excerpt.keep_only(&wired.lanes);
        let mut reading = if link.is_bus() {
            excerpt.bus_reading(&wired.lanes)?
        } else {
            excerpt.reading(&wired.lanes)?
        };
        reading.allow_threads(settings.threads);
        refusals::check_line(settings, &excerpt, &wired, &reading)?;
        let own_check = converter::check(&excerpt, &wired, settings)?;
        let lane_check = match own_check.or(tmds_lanes::check(&excerpt, &wired, settings)?) {
            Some(check) => check,
            None => lane_check::check(&excerpt, &wired, settings.rates)?,
        };
        if lane_check.self_test.is_some() {
            wired.link = self_test::raw_link(&wired.link);
        }
        let stated_bit = excerpt.stated_bit(settings.rates, &reading)?;
        let coded_rate = match stated_bit {
            Some(_) => CodedRate::default(),
            None => coded_rate::check(&excerpt, &wired)?,
        };
        let setup = Setup {
            samples_per_bit: stated_bit.or(coded_rate.bit),
            may_change_rate: stated_bit.is_none(),
            offset_proof: None,
            without_clock: wired.lacks_clock(),
            frame_offset: settings.frame_offset,
            padding_samples: padding_samples(excerpt.capture.format),
            keep: Keep::Count,
            timebase: reading.timebase,
            edges_are_exact: excerpt
                .capture
                .is_change_list(wired.lanes[0].signals[0].channel),
            lateness: lane_check.late_samples.clone(),
        };
        Ok(Plan {
            axis: excerpt.axis(&reading),
            excerpt,
            wired,
            wiring,
            reading,
            setup,
            detection: None,
            doubt: None,
            proof: Proof::None,
            is_general: false,
            ran_out: lane_check.ran_out || coded_rate.ran_out,
            lane_check,
        })
    }

    /// What the words must carry: what the user demands, or else a serializer's own pattern.
    pub fn expected_payload(&self, settings: &Settings) -> Expect {
        match (settings.payload, self.lane_check.self_test) {
            (Expect::Anything, Some(pattern)) => Expect::Prbs(pattern),
            (stated, _) => stated,
        }
    }

    /// The channels that move and are not used, at the start or once the link has begun at this sample.
    pub fn unused_channels(&self, link_start: u64) -> Vec<String> {
        let mut used = self.wiring.pins.clone();
        for lane in &self.wired.lanes {
            used.extend(lane.signals.iter().copied().chain(lane.negative));
        }
        let start = link_start / self.reading.slicer.bits_a_sample();
        let length = WATCHED_SAMPLES.saturating_mul(self.reading.timebase.step());
        let moving_from =
            |from: u64| moving_channels(&self.excerpt, &used, from..from.saturating_add(length));
        // A pipe keeps only its start, so that is watched even if the link begins far beyond it.
        let mut names = moving_from(0);
        if start >= length / 2 {
            let mut later = moving_from(start);
            later.retain(|name| !names.contains(name));
            names.extend(later);
        }
        names
    }

    pub fn link(&self) -> &Link {
        &self.wired.link
    }
}

fn padding_samples(format: Format) -> u64 {
    match format {
        Format::Raw(Layout::Bits | Layout::BitsMsb) => 7,
        _ => 0,
    }
}

fn named_wiring(excerpt: &Excerpt, settings: &Settings) -> Result<Wiring> {
    let found = settings.wiring.find_in(excerpt.capture.channels());
    found.map_err(|problem| excerpt.refusal(problem))
}

fn wired(excerpt: &Excerpt, wiring: &Wiring, link: &Link) -> Result<Wired> {
    resolve(wiring, link, excerpt.capture.channels()).map_err(|problem| excerpt.refusal(problem))
}
