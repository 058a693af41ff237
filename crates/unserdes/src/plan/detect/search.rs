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
use super::{clock_lane, clocked, one_lane};
use crate::error::Result;
use crate::plan::excerpt::Excerpt;
use crate::plan::resolver::{default_clock, resolve};
use crate::plan::settings::Settings;
use crate::plan::span::{Reach, Span, Spans};
use crate::plan::trial::Trial;
use crate::plan::wiring::{Proposal, Wiring, WiringNames};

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

/// A guess at one lane with less support than this gives way to a guess at several.
const PLAIN_SUPPORT: f64 = 24.0;

/// New words are counted in steps of the first of these, up to the second.
const NEW_WORD_STEP: u64 = 8;
const ENOUGH_NEW_WORDS: u64 = 32;

/// What detection takes as given.
pub(crate) struct Search {
    names: WiringNames,
    rates: Rates,
    /// Whether the clock is taken to be where the resolver would put it for a named link.
    has_default_clock: bool,
    /// Those that a raw capture may turn out to have.
    layouts: &'static [Layout],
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
            has_default_clock: false,
        }
    }

    /// The link that a capture holds.
    pub fn link_in(&self, excerpt: &Excerpt) -> Result<Option<Found>> {
        let any_layout = excerpt.capture.format_is_assumed;
        let found = self.look(excerpt, usize::MAX, any_layout)?;
        let has_lanes_alone = !self.names.lanes.is_empty() && self.names.clock.is_none();
        if !has_lanes_alone
            || found
                .as_ref()
                .is_some_and(|own| own.link.has_clock() || is_sure(own))
        {
            return Ok(found);
        }

        // Only the named lanes were looked at, and they may be those of a link with a clock lane.
        let with_clock = Search {
            names: self.names.clone(),
            has_default_clock: true,
            ..*self
        };
        let clocked = with_clock
            .look(excerpt, usize::MAX, any_layout)
            .ok()
            .flatten();
        Ok(clocked.filter(|own| own.link.has_clock()).or(found))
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
            has_default_clock: false,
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

            if let Some(found) = link_in_probe(&probe, weighed) {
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
        if self.has_default_clock {
            wiring
                .clock
                .extend(default_clock(&wiring, &wiring.data, channels));
        }
        Probe::new(excerpt, wiring, self.rates, look)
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
    let clocked = clocked::search(probe);
    if clocked
        .as_ref()
        .is_some_and(|own| is_confident(own) || own.proof > Proof::None)
    {
        return clocked;
    }
    let mut best: Option<Found> = None;
    for line in busiest_lines(probe).filter(|line| !line.is_named_clock) {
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
        clock: None,
    };
    Some((fit, proposal))
}
