//! The options of a converter that its data shows, among those that are open.

use unserdes_capture::Lane;
use unserdes_clock::PlaneSamples;
use unserdes_link::{Link, SampleMap};
use unserdes_payload::{Survey, survey};
use unserdes_report::Fix;
use unserdes_simd::{Plane, Simd};

use super::fixes;
use super::frames::{frames_of, layouts_like, settings_of};
use crate::template::Template;

/// What a frame clock that toggles takes from a reading's share of sense, since it is rarer.
const TOGGLE_PRICE: f64 = 0.02;

pub(in crate::plan) struct Fitted {
    /// With every lane in the place, the polarity and the slip that it was given.
    pub link: Link,
    /// `None` if there were too few frames.
    pub survey: Option<Survey>,
    /// Whether some lane changes after an odd number of bits, as none would on a clock's one edge.
    pub uses_both_edges: bool,
}

impl Fitted {
    /// The `lanes` as the survey would have them, their slips, and those changes by name. A fix that
    /// is in doubt is not made, and the check of the link advises it.
    pub fn rewired(&self, lanes: &[Lane]) -> (Vec<Lane>, Vec<i32>, Vec<Fix>) {
        let is_clear = |own: &&Survey| own.is_telling() && !own.has_rival();
        match (
            self.survey.as_ref().filter(is_clear),
            self.link.sample_map(),
        ) {
            (Some(survey), Some(map)) => (
                fixes::rewired(lanes, survey),
                fixes::slips(map, survey),
                fixes::of_lanes(survey),
            ),
            _ => (lanes.to_vec(), Vec::new(), Vec::new()),
        }
    }

    fn sense(&self) -> f64 {
        let toggles = self.link.clock_lane().is_some_and(|clock| clock.toggles);
        self.survey.as_ref().map_or(-1.0, |own| own.sense)
            - TOGGLE_PRICE * f64::from(u8::from(toggles))
    }
}

/// The best link for this many `lanes`, with `period` bits in each period of its frame clock or else
/// in each word. `as_captured` leaves out the clocks that the `planes` lack.
pub(in crate::plan) fn fit(
    simd: Simd,
    template: &Template,
    (lanes, period): (usize, u32),
    as_captured: impl Fn(Link) -> Link,
    planes: &[Plane],
    bit: Option<PlaneSamples>,
) -> Option<Fitted> {
    let geometries = [("word", period), ("toggle", period / 2)]
        .into_iter()
        .filter_map(|(frame, slots)| {
            let with = |(split, shares): (&str, u32)| {
                let measured = [
                    ("frame", frame.to_owned()),
                    ("split", split.to_owned()),
                    ("bits", (shares * slots).to_string()),
                ];
                let link = template.on_lanes(lanes, &measured)?;
                let has_period = link.edge_period() == Some(period) && link.frame_bits() == slots;
                has_period.then(|| (frame, as_captured(link)))
            };
            [("none", 1), ("bytewise", 2)].into_iter().find_map(with)
        });
    let fitted = geometries.filter_map(|(frame, link)| {
        if frame == "toggle" && !link.has_frame_lane() {
            return None;
        }
        let given = link.sample_map()?;
        let with_layout = |map: &SampleMap| {
            let settings = [&settings_of(map)[..], &[("frame", frame.to_owned())]].concat();
            template.on_lanes(lanes, &settings).map(&as_captured)
        };
        let mut layouts = layouts_like(given);
        layouts.retain(|map| with_layout(map).is_some_and(|own| own.sample_map() == Some(map)));
        let frames = frames_of(simd, &link, planes, bit, None);
        let survey = survey(&frames, given, &layouts, false);
        Some(Fitted {
            link: survey
                .as_ref()
                .and_then(|own| with_layout(&own.map))
                .unwrap_or(link.clone()),
            uses_both_edges: frames.iter().any(|lane| has_odd_run(lane, given.slots())),
            survey,
        })
    });
    fitted.reduce(|best, other| {
        if other.sense() > best.sense() {
            other
        } else {
            best
        }
    })
}

fn has_odd_run(frames: &[u16], slots: u32) -> bool {
    let levels = frames
        .iter()
        .flat_map(|frame| (0..slots).map(move |slot| frame >> slot & 1));
    let levels: Vec<u16> = levels.collect();
    let runs: Vec<usize> = levels
        .chunk_by(|one, other| one == other)
        .map(<[u16]>::len)
        .collect();
    let whole = runs
        .get(1..runs.len().saturating_sub(1))
        .unwrap_or_default();
    whole.iter().filter(|&run| run % 2 == 1).count() * 16 > whole.len()
}
