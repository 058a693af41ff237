//! The order in which detection looks: each span, each layout, each family of links.

use unserdes_capture::{Format, Lane, Layout, Number};
use unserdes_clock::Rates;
use unserdes_link::{Link, Role};
use unserdes_report::{Confidence, Detection, Doubt};

use super::coin_tosses::is_like_coin_tosses;
use super::found::{Found, describe};
use super::line::Line;
use super::probe::Probe;
use super::proof::Proof;
use super::readings::Weighed;
use super::stillness::only_sample;
use super::variety::Variety;
use super::{clock_lane, clocked, families, one_lane};
use crate::error::Result;
use crate::plan::excerpt::Excerpt;
use crate::plan::resolver::{default_clock, resolve};
use crate::plan::settings::Settings;
use crate::plan::span::{Reach, Span, Spans};
use crate::plan::trial::Trial;
use crate::plan::wiring::{Proposal, Wiring, WiringNames};
use crate::template::Template;

/// The starts that are looked at, in turn, until the answer is sure. Later spans are looked at only
/// while there is no better answer than a guess.
const LOOKS: [u64; 3] = [1 << 16, 1 << 19, 1 << 22];

/// Other layouts are tried in this many of the looks. A pipe's start is kept only that far once it
/// has been decoded, so a search after the run ends there too.
const SHORT_LOOKS: usize = 2;

/// Layouts that are tried on a file that does not say what it is.
const LAYOUTS: [Layout; 8] = [
    Layout::Logic(2),
    Layout::Logic(1),
    Layout::BitsMsb,
    Layout::Logic(4),
    Layout::Logic(8),
    Layout::Analog(Number::F32),
    Layout::Analog(Number::I8),
    Layout::Analog(Number::I16),
];

/// The most lines that are each tried as a link of one lane.
const MOST_SERIAL_LINES: usize = 24;

/// The good frames that mark a line as the lane of a link that was named.
const LEAST_FRAMES: u64 = 12;

/// A line with this many edges is past its start-up.
const BUSY_EDGES: u64 = 256;

/// A guess at one lane with less support than this gives way to a guess at several.
const PLAIN_SUPPORT: f64 = 24.0;

/// New words are counted in steps of the first of these, up to the second.
const NEW_WORD_STEP: u64 = 8;
const ENOUGH_NEW_WORDS: u64 = 32;

/// What detection takes as given.
pub(crate) struct Search {
    names: WiringNames,
    rates: Rates,
    clocks: Clocks,
    /// Those that a raw capture may turn out to have.
    layouts: &'static [Layout],
}

/// Which lines are looked at, beside any lanes that were named.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clocks {
    Named,
    /// The one that the resolver would take for the clock of a named link.
    Usual,
    /// Every free wire.
    AnyWire,
    /// None: the lanes and any frame clock are buses, as an ILA has a SERDES's words.
    InBuses,
}

/// What detection says with nothing taken as given.
pub(crate) struct Opinion {
    pub link: Link,
    /// `None` if they are those of another format.
    pub lanes: Option<Vec<Lane>>,
    pub detection: Detection,
}

/// The best that one size of look gave.
struct Round {
    found: Option<Found>,
    /// That of the layout that has the most left to see.
    reach: Reach,
}

impl Search {
    /// Within what the user said of the channels and the rate.
    pub fn as_told(settings: &Settings) -> Search {
        Search {
            names: settings.wiring.clone(),
            rates: settings.rates,
            layouts: &LAYOUTS,
            clocks: Clocks::Named,
        }
    }

    /// The link that a capture holds.
    pub fn link_in(&self, excerpt: &Excerpt) -> Result<Option<Found>> {
        let any_layout = excerpt.capture.format_is_assumed;
        let found = self.look(excerpt, usize::MAX, any_layout)?;
        let is_settled = |own: &Found| own.link.has_clock() || is_sure(own) && !own.is_general;
        let has_lanes_alone = !self.names.lanes.is_empty() && self.names.clock.is_none();
        let has_buses = excerpt
            .capture
            .channels()
            .iter()
            .any(|own| own.signals() > 1);
        // Only the named lanes were looked at, and they may be those of a link with clocks.
        let wider = [
            (Clocks::Usual, has_lanes_alone && self.names.frame.is_none()),
            (
                Clocks::AnyWire,
                has_lanes_alone || self.names.clock.is_some(),
            ),
            (Clocks::InBuses, has_buses),
        ];
        let mut found = found;
        for (clocks, _) in wider.into_iter().filter(|&(_, is_tried)| is_tried) {
            if found.as_ref().is_some_and(|own| {
                is_settled(own) && (is_confident(own) || clocks == Clocks::Usual)
            }) {
                break;
            }
            let looks = if clocks == Clocks::Usual {
                usize::MAX
            } else {
                SHORT_LOOKS
            };
            let clocked = self
                .with(clocks)
                .look(excerpt, looks, any_layout)
                .ok()
                .flatten();
            let is_better = |own: &Found| {
                own.link.has_clock() && (clocks == Clocks::Usual || is_confident(own))
            };
            found = clocked.filter(is_better).or(found);
        }
        Ok(found)
    }

    fn with(&self, clocks: Clocks) -> Search {
        Search {
            names: self.names.clone(),
            clocks,
            ..*self
        }
    }

    /// What detection says when it disregards the user's link, channels, rate and raw layout.
    pub fn second_opinion(excerpt: &Excerpt) -> Option<Opinion> {
        let any_layout = matches!(excerpt.capture.format, Format::Raw(_));
        let search = Search {
            layouts: if any_layout {
                layouts_worth_a_look(excerpt)
            } else {
                &LAYOUTS
            },
            names: WiringNames::default(),
            rates: Rates::default(),
            clocks: Clocks::Named,
        };
        let found = search.look(excerpt, SHORT_LOOKS, any_layout).ok()??;
        // Some layout of nearly any bytes is like a link.
        if found.format.is_some() && !is_sure(&found) {
            return None;
        }
        let capture = match found.format {
            Some(format) => excerpt.capture.as_format(format).ok()?,
            None => excerpt.capture.clone(),
        };
        let wiring = Wiring::default().with(&found.proposal);
        let wired = resolve(&wiring, &found.link, capture.channels()).ok()?;
        let detection = describe(&found, &wired, &capture);
        Some(Opinion {
            link: found.link,
            lanes: found.format.is_none().then_some(wired.lanes),
            detection,
        })
    }

    /// With `any_layout`, a raw capture may turn out to be of another.
    fn look(
        &self,
        excerpt: &Excerpt,
        most_looks: usize,
        any_layout: bool,
    ) -> Result<Option<Found>> {
        let mut best: Option<Found> = None;
        let mut spans = Spans::new(&LOOKS);
        let mut weighed = Weighed::default();
        for index in 0..most_looks {
            // A guess may be an idle link that has yet to send data, or a clock beside a late one.
            let is_open = !best.as_ref().is_some_and(is_confident);
            let Some(look) = spans.current().filter(|look| look.from == 0 || is_open) else {
                break;
            };
            if look.from > 0 {
                weighed.clear();
            }
            let is_short = index < SHORT_LOOKS;
            // `None` stands for the format that the capture was opened in.
            let mut formats = vec![None];
            match &best {
                Some(found) if is_confident(found) || !is_short => {
                    formats = vec![found.format];
                }
                _ if any_layout && is_short => {
                    let others = self.layouts.iter().copied().map(Format::Raw);
                    formats.extend(
                        others
                            .filter(|&own| own != excerpt.capture.format)
                            .map(Some),
                    );
                }
                _ => (),
            }
            let round = self.round(excerpt, &formats, look, any_layout, &mut weighed)?;
            // A longer start takes in the shorter ones, but a later span does not.
            if look.from == 0 || best.is_none() || round.found.as_ref().is_some_and(is_confident) {
                best = round.found;
            }
            spans.advance(round.reach);
            let is_final = |found: &Found| is_sure(found) && !found.wants_longer_look;
            if best.as_ref().is_some_and(is_final) {
                break;
            }
        }
        Ok(best)
    }

    fn round(
        &self,
        excerpt: &Excerpt,
        formats: &[Option<Format>],
        look: Span,
        any_layout: bool,
        weighed: &mut Weighed,
    ) -> Result<Round> {
        let mut round = Round {
            found: None,
            reach: Reach {
                end: 0,
                capture_end: Some(0),
            },
        };
        let mut refusals = Vec::new();
        for &format in formats {
            let reopened = format.map(|format| excerpt.as_format(format)).transpose()?;
            let probe = match self.probe(reopened.as_ref().unwrap_or(excerpt), look) {
                Ok(probe) => probe,
                // The user's channels may exist in another layout.
                Err(refusal) if any_layout => {
                    refusals.push(refusal);
                    continue;
                }
                Err(refusal) => return Err(refusal),
            };
            if round.reach.capture_end.is_some() {
                round.reach = probe.reach;
            }

            let found = match self.clocks {
                Clocks::Named | Clocks::Usual => link_in_probe(&probe, weighed),
                _ => families::with_groups(&probe).or_else(|| families::in_place_of(&probe, None)),
            };
            if let Some(found) = found {
                let found = Found { format, ..found };
                if overrules(&found, round.found.as_ref()) {
                    round.found = Some(found);
                }
            }
            if round.found.as_ref().is_some_and(is_sure) {
                break;
            }
        }
        if refusals.len() == formats.len() {
            return Err(refusals.remove(0));
        }
        Ok(round)
    }

    fn probe(&self, excerpt: &Excerpt, look: Span) -> Result<Probe> {
        let channels = excerpt.capture.channels();
        let wiring = self.names.find_in(channels);
        let mut wiring = wiring.map_err(|problem| excerpt.refusal(problem))?;
        if self.clocks == Clocks::Usual {
            wiring
                .clock
                .extend(default_clock(&wiring, &wiring.data, channels));
        }
        match self.clocks {
            Clocks::Named | Clocks::Usual => Probe::new(excerpt, wiring, self.rates, look),
            clocks => {
                Probe::with_clocks(excerpt, wiring, self.rates, look, clocks == Clocks::InBuses)
            }
        }
    }

    /// The lanes of a link of several channels that the user named, and its open options.
    pub fn as_named(
        &self,
        excerpt: &Excerpt,
        template: &Template,
        link: &Link,
    ) -> Result<Option<Found>> {
        let channels = excerpt.capture.channels();
        let wiring = self
            .names
            .find_in(channels)
            .map_err(|problem| excerpt.refusal(problem))?;
        let names_buses = wiring
            .bus_width
            .is_some_and(|width| wiring.data.len() > width || wiring.frame.len() == width);
        let has_buses = channels.iter().any(|own| own.signals() > 1);
        let tried = [
            (Clocks::AnyWire, !names_buses),
            (Clocks::InBuses, has_buses),
        ];
        let mut best: Option<Found> = None;
        for (clocks, _) in tried.into_iter().filter(|&(_, is_tried)| is_tried) {
            let mut spans = Spans::new(&LOOKS);
            // A link of one chip's lanes is looked for further on, so only the start is tried here.
            while let Some(look) = spans
                .current()
                .filter(|look| look.from == 0 || families::is_fitted(link))
            {
                let probe = self.with(clocks).probe(excerpt, look)?;
                spans.advance(probe.reach);
                let found = families::as_named(&probe, template, link);
                let has_moved = probe.lines.iter().any(|line| line.edges > BUSY_EDGES);
                let is_done = found
                    .as_ref()
                    .map_or(has_moved && !families::is_fitted(link), is_sure);
                best = found.or(best);
                if is_done {
                    break;
                }
            }
            if best.is_some() {
                break;
            }
        }
        Ok(best)
    }

    /// The lanes of a link that the user named, which need not be the first channels.
    pub fn lanes_of(&self, excerpt: &Excerpt, link: &Link) -> Result<Option<Proposal>> {
        let mut spans = Spans::new(&LOOKS);
        let mut fallback = None;
        while let Some(look) = spans
            .current()
            .filter(|look| look.from == 0 || fallback.is_none())
        {
            let probe = self.probe(excerpt, look)?;
            spans.advance(probe.reach);
            if link.has_clock() {
                if let Some(proposal) = clock_lane::lanes_of(&probe, link) {
                    return Ok(Some(proposal));
                }
            } else if let Some((fit, proposal)) = best_framed_line(&probe, link) {
                // A word clock has frames too, and may start before the link does.
                if fit.new_words > 0 {
                    return Ok(Some(proposal));
                }
                fallback = Some(proposal);
            }
        }
        Ok(fallback)
    }
}

/// A look goes on until something moves, so one at a dead line would read all of it in each layout.
fn layouts_worth_a_look(excerpt: &Excerpt) -> &'static [Layout] {
    match only_sample(excerpt).map(u16::to_le_bytes) {
        Some([0, 0] | [0xff, 0xff]) => &[],
        Some([low, high]) if low == high => &[Layout::BitsMsb],
        Some(_) => &[
            Layout::Logic(1),
            Layout::BitsMsb,
            Layout::Analog(Number::I8),
        ],
        None if is_like_coin_tosses(excerpt) => &[Layout::BitsMsb],
        None => &LAYOUTS,
    }
}

fn is_confident(found: &Found) -> bool {
    found.confidence > Confidence::Guess
}

fn is_sure(found: &Found) -> bool {
    found.confidence == Confidence::Sure
}

/// Whether `found` takes the place of the `best` from the layouts before it. Almost any layout of a
/// plain line shows some pattern, so only firm evidence overrules the one that was assumed.
fn overrules(found: &Found, best: Option<&Found>) -> bool {
    match best {
        // A clock bears out its layout. Cut into lanes, it can even keep the balance rule.
        Some(best) if best.doubt == Some(Doubt::MayBeClock) => {
            let lacks_clock_lane = found.link.has_clock() && found.proposal.clock.is_none();
            is_sure(found) && !lacks_clock_lane
        }
        Some(best) => found.confidence > best.confidence,
        None => found.format.is_none() || is_confident(found),
    }
}

/// The lines that are tried as a link of one lane, in the capture's order. A lane is busier than the
/// wires of the bus that feeds it.
fn busiest_lines(probe: &Probe) -> impl Iterator<Item = &Line> {
    let mut edges: Vec<u64> = probe.lines.iter().map(|line| line.edges).collect();
    edges.sort_unstable_by(|one, other| other.cmp(one));
    let least = edges.get(MOST_SERIAL_LINES - 1).copied().unwrap_or(0);
    let lines = probe.lines.iter();
    lines
        .filter(move |line| line.moves() && line.edges >= least)
        .take(MOST_SERIAL_LINES)
}

fn link_in_probe(probe: &Probe, weighed: &mut Weighed) -> Option<Found> {
    families::with_groups(probe).or_else(|| {
        let plain = plain_link_in(probe, weighed);
        families::in_place_of(probe, plain.as_ref()).or(plain)
    })
}

/// A link of one lane, or of one chip's lanes and their clock.
fn plain_link_in(probe: &Probe, weighed: &mut Weighed) -> Option<Found> {
    let clocked = clocked::search(probe);
    if clocked
        .as_ref()
        .is_some_and(|own| is_confident(own) || own.proof > Proof::None)
    {
        return clocked;
    }
    let mut best: Option<Found> = None;
    for line in busiest_lines(probe).filter(|line| !line.is_named_clock()) {
        let found = one_lane::search(probe, &probe.as_stated(line, Role::Data(0)), weighed);
        best = best.into_iter().chain(found).reduce(Found::better);
        if best.as_ref().is_some_and(Found::is_final) {
            break;
        }
    }
    if let Some(found) = &mut best {
        // Another line may yet begin.
        found.wants_longer_look |= found.is_general && probe.lines.len() > 1;
    }
    match (clocked, best) {
        (Some(clocked), Some(serial))
            if serial.confidence == Confidence::Guess && serial.support < PLAIN_SUPPORT =>
        {
            Some(clocked)
        }
        (clocked, serial) => serial.or(clocked),
    }
}

/// How well a line fits a link that was named, worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct LineFit {
    new_words: u64,
    /// A bus may hold the frames before they are serialized.
    is_one_wire: bool,
    good_frames: u64,
}

/// The first of the lines that best show the frames of a link with one lane.
fn best_framed_line(probe: &Probe, link: &Link) -> Option<(LineFit, Proposal)> {
    let mut best: Option<(LineFit, &Line)> = None;
    for line in busiest_lines(probe) {
        for piece in probe.as_stated(line, Role::Data(0)).pieces() {
            let trial = Trial::run(probe.simd, link, &[&piece], probe.stated_bit);
            let words: Vec<u64> = trial.words().collect();
            let new_words = Variety::of(&words, link.word_bits()).new_words;
            let good_frames = trial.good_frames();
            let fit = LineFit {
                // Jitter on a clock gives a few different words, and so do frames found by chance.
                new_words: new_words.min(good_frames).min(ENOUGH_NEW_WORDS) / NEW_WORD_STEP,
                is_one_wire: line.is_one_wire(),
                good_frames,
            };
            if good_frames >= LEAST_FRAMES && best.is_none_or(|(best_fit, _)| fit > best_fit) {
                best = Some((fit, line));
            }
        }
    }
    let (fit, line) = best?;
    let proposal = Proposal {
        data: vec![line.lane.clone()],
        ..Proposal::default()
    };
    Some((fit, proposal))
}
