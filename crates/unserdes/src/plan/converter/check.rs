//! "My words are wrong; what do I change?"

use unserdes_capture::{Lane, Look};
use unserdes_clock::PlaneSamples;
use unserdes_link::{Link, Role, SampleMap};
use unserdes_payload::{Survey, Untold, survey};
use unserdes_report::{CaptureFault, Diagnosis, Fix, shell_words};

use super::fit::fit;
use super::fixes;
use super::frames::{LOOK_FRAMES, frames_of, layouts_like, settings_of};
use crate::error::Result;
use crate::plan::beat::{Beat, bits_by_edges};
use crate::plan::excerpt::Excerpt;
use crate::plan::lane_check::LaneCheck;
use crate::plan::pinning::options_for;
use crate::plan::resolver::Wired;
use crate::plan::settings::Settings;

/// The samples that are looked at, until they hold enough frames.
const LOOKS: [u64; 3] = [1 << 17, 1 << 20, 1 << 22];
/// The bits a word that reading each SERDES word from its other end must save. With no slip it is
/// the same as the other order of bits, which is the plainer advice.
const REVERSAL_PRICE: f64 = 0.3;

/// One way to take the lanes, and its best reading.
struct Surveyed {
    lanes: Vec<Lane>,
    survey: Option<Survey>,
    look: Look,
}

/// Nothing, for any link but a serial converter.
pub(in crate::plan) fn check(
    excerpt: &Excerpt,
    wired: &Wired,
    settings: &Settings,
) -> Result<Option<LaneCheck>> {
    let Some(given) = wired
        .link
        .sample_map()
        .filter(|_| wired.link.is_converter())
    else {
        return Ok(None);
    };
    let as_given = surveyed(excerpt, wired, &wired.lanes, given, settings)?;
    let mut check = LaneCheck {
        ran_out: as_given.look.capture_end.is_some(),
        ..LaneCheck::default()
    };
    if let Some(misfit) = other_slots(excerpt, wired, &as_given.look, settings) {
        check.causes.push(misfit);
        check.violation = Some(CaptureFault::Miswired);
        return Ok(Some(check));
    }
    let sense = |own: &Surveyed| own.survey.as_ref().map_or(f64::MIN, |own| own.sense);
    let mut reversed = None;
    let mut is_end_open = false;
    if wired.lanes[0].signals.len() > 1 {
        let turned = |lane: &Lane| Lane {
            signals: lane.signals.iter().rev().copied().collect(),
            ..lane.clone()
        };
        let lanes: Vec<Lane> = wired.lanes.iter().map(turned).collect();
        let other = surveyed(excerpt, wired, &lanes, given, settings)?;
        let saved = (sense(&other) - sense(&as_given)) * f64::from(given.slots());
        is_end_open = saved.abs() <= REVERSAL_PRICE;
        reversed = (saved > REVERSAL_PRICE).then_some(other);
    }
    let is_reversed = reversed.is_some();
    let Surveyed {
        lanes,
        survey: Some(mut survey),
        ..
    } = reversed.unwrap_or(as_given)
    else {
        return Ok(Some(check));
    };

    // A slip of one bit from the wrong end costs a sine only its lowest bit.
    let slips = survey.lanes.iter().any(|lane| lane.slip != 0);
    if is_end_open && slips && !survey.untold.contains(&Untold::BitOrder) {
        survey.untold.push(Untold::BitOrder);
    }

    let mut all_fixes = Vec::from_iter(is_reversed.then_some(Fix::SerdesOrder));
    all_fixes.extend(fixes::of_layout(given, &survey));
    all_fixes.extend(fixes::of_lanes(&survey));
    let changes_words = all_fixes.iter().any(|fix| !matches!(fix, Fix::Format(_)));
    let is_wrong = changes_words && (survey.is_telling() || (survey.has_signal && is_reversed));
    if !all_fixes.is_empty() {
        check.causes.push(Diagnosis::Miswired {
            options: options_of(excerpt, wired, &lanes, &survey, changes_words),
            is_sure: (is_wrong || !changes_words) && !survey.has_rival(),
            fixes: all_fixes,
        });
    }
    check.violation = is_wrong.then_some(CaptureFault::Miswired);
    let width = lanes[0].signals.len() as u32;
    if width > 1 && width != given.slots() && !survey.has_signal && !survey.is_fixed {
        let slots = given.slots();
        check.causes.push(Diagnosis::BusWidth { width, slots });
    }
    if !survey.untold.is_empty() {
        check.causes.push(Diagnosis::CannotTell(survey.untold));
    }
    Ok(Some(check))
}

fn surveyed(
    excerpt: &Excerpt,
    wired: &Wired,
    lanes: &[Lane],
    given: &SampleMap,
    settings: &Settings,
) -> Result<Surveyed> {
    let bit = excerpt.stated_bit(settings.rates, &excerpt.reading(lanes)?)?;
    let mut lengths = LOOKS.into_iter().peekable();
    loop {
        let look = excerpt.start(lanes, lengths.next().unwrap_or(0))?;
        // With no frame clock, words are counted from the capture's first bit and not the look's.
        let is_counted = !wired.link.has_frame_lane();
        let skipped = (look.from % u64::from(given.slots())) as u32;
        let offset = settings.frame_offset.unwrap_or(0) % given.slots() + given.slots() - skipped;
        let mut frames = frames_of(
            excerpt.simd,
            &wired.link,
            &look.planes,
            bit,
            is_counted.then_some(offset),
        );
        if is_counted && look.from > 0 && !wired.lacks_clock() && bit != Some(PlaneSamples::ONE) {
            frames.clear();
        }
        let is_enough = frames.first().is_none_or(|own| own.len() == LOOK_FRAMES);
        if is_enough || look.capture_end.is_some() || lengths.peek().is_none() {
            return Ok(Surveyed {
                lanes: lanes.to_vec(),
                survey: survey(&frames, given, &layouts_like(given), true),
                look,
            });
        }
    }
}

/// Set if the frame clock has other bits in its period than the link says. Any square wave passes
/// for the link's, so every word would be wrong with no frame to show it.
fn other_slots(
    excerpt: &Excerpt,
    wired: &Wired,
    look: &Look,
    settings: &Settings,
) -> Option<Diagnosis> {
    let link = &wired.link;
    let frame = look.planes.get(link.channel_of(Role::Frame)?)?;
    let lanes: Vec<_> = look.planes[..link.data_lanes()].iter().collect();
    let expected = link.edge_period()?;
    let bits = match link.channel_of(Role::Clock) {
        Some(clock) => Beat::of(frame)?.bits_by(Beat::of(&look.planes[clock])?)?,
        None if bits_by_edges(frame, &lanes, expected..=expected).is_some() => expected,
        None => bits_by_edges(frame, &lanes, 4..=32)?,
    };
    if bits == expected {
        return None;
    }
    let as_captured = |own: Link| match link.clock_count() {
        0 => own.without_clock().unwrap_or(own),
        _ => own,
    };
    let template = settings.template.as_ref().map(|own| own.opened());
    let fitted = template.and_then(|own| {
        fit(
            excerpt.simd,
            &own,
            (lanes.len(), bits),
            as_captured,
            &look.planes,
            None,
        )
    });
    let options =
        fitted.map(|own| shell_words(changed_settings(link, own.link.options.into_iter())));
    Some(Diagnosis::OtherSlots {
        bits,
        expected,
        options,
    })
}

/// `--set` for those of the `settings` that the link does not have already.
fn changed_settings(link: &Link, settings: impl Iterator<Item = (String, String)>) -> Vec<String> {
    let changed =
        settings.filter(|(name, value)| link.options.get(name).is_some_and(|own| own != value));
    changed
        .flat_map(|(name, value)| ["--set".to_owned(), format!("{name}={value}")])
        .collect()
}

/// The options that give the survey's reading of these `lanes`.
fn options_of(
    excerpt: &Excerpt,
    wired: &Wired,
    lanes: &[Lane],
    survey: &Survey,
    names_lanes: bool,
) -> String {
    let link = &wired.link;
    let settings = settings_of(&survey.map)
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value));
    let mut words = changed_settings(link, settings);
    if let Some(given) = link.sample_map().filter(|_| names_lanes) {
        let mut rewired = fixes::rewired(lanes, survey);
        rewired.extend_from_slice(&lanes[given.lanes..]);
        let fixed = Wired {
            link: link.with_slips(&fixes::slips(given, survey)),
            lanes: rewired,
        };
        words.extend(options_for(&fixed, excerpt.capture.channels()));
    }
    shell_words(words)
}
