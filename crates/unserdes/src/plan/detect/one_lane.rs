//! What a single line carries, and how sure that is.
//!
//! The best of its readings is set against its rivals here, and then against other buses in `doubt`.

use unserdes_capture::Lane;
use unserdes_clock::LEAST_OVERSAMPLING;
use unserdes_link::{Framing, Role};
use unserdes_report::Confidence;

use super::candidate::{Candidate, GUESS_SUPPORT, LIKELY_LEAD, SURE_LEAD, SURE_SUPPORT};
use super::doubt::Scrutiny;
use super::found::Found;
use super::line::Line;
use super::probe::Probe;
use super::readings::{SAME_RATE, Weighed};

pub(super) fn search(probe: &Probe, line: &Line, weighed: &mut Weighed) -> Option<Found> {
    let mut best: Option<Found> = None;
    for piece in line.pieces() {
        let found = judge(probe, line, weighed.candidates(probe, piece));
        best = best.into_iter().chain(found).reduce(Found::better);
        if best.as_ref().is_some_and(Found::is_final) {
            break;
        }
    }
    best
}

fn judge(probe: &Probe, line: &Line, candidates: &[Candidate]) -> Option<Found> {
    let mut candidates = Vec::from_iter(candidates);
    candidates
        .retain(|own| own.support >= GUESS_SUPPORT && own.fits_pulses() && !is_far_fetched(own));
    // A stated polarity will stand, so the other only serves to name a link that then fails.
    let is_stated = probe.wiring.stated_inversion(Role::Data(0)).is_some();
    if is_stated
        && candidates
            .iter()
            .any(|own| !own.inverted && own.is_proven())
    {
        candidates.retain(|own| !own.inverted);
    }
    let mut ranked: Vec<_> = candidates
        .iter()
        .map(|&own| (standing(own, &candidates), own))
        .collect();
    ranked.sort_by(|(one, _), (other, _)| other.total_cmp(one));
    let (&(best_standing, best), others) = ranked.split_first()?;
    let rival = others.iter().find(|(_, other)| {
        other.link.frame_bits() != best.link.frame_bits() || other.inverted != best.inverted
    });
    let lead = rival.map_or(f64::MAX, |(standing, _)| best_standing - standing);

    let scrutiny = Scrutiny {
        probe,
        line,
        best,
        lead,
    };
    if scrutiny.is_hopeless() {
        return None;
    }
    let doubt = scrutiny.doubt();
    let is_sure = best.support >= SURE_SUPPORT
        && lead >= SURE_LEAD
        && best.is_flawless()
        && best.trouble.has_few_bad_frames();
    let confidence = match doubt {
        Some(_) => Confidence::Guess,
        None if is_sure => Confidence::Sure,
        None => Confidence::Likely,
    };
    let lane = Lane {
        inverted: line.lane.inverted != best.inverted,
        ..line.lane.clone()
    };
    let mut found = Found {
        doubt,
        support: best.support + lead.min(LIKELY_LEAD),
        proof: best.proof,
        is_general: best.is_general || best.link.framing == Framing::Unframed,
        is_unproven_swap: best.inverted && !best.is_proven(),
        alternatives: best.alternatives.clone(),
        wants_longer_look: best.wants_longer_look,
        ..Found::on_one_lane(best.link.clone(), lane, confidence)
    };
    if let Some((_, rival)) = rival.filter(|_| lead < SURE_LEAD) {
        found.alternatives.push(
            if rival.link.name == best.link.name && rival.inverted != best.inverted {
                "the other polarity".to_owned()
            } else {
                rival.link.name.clone()
            },
        );
    }
    Some(found)
}

/// Whether a reading is both unusual and a poor fit, which is no better than none.
fn is_far_fetched(own: &Candidate) -> bool {
    let is_unusual = own.is_general || (own.inverted && own.link.framing != Framing::Code);
    // Text, and many other files, have bits that seldom change at each multiple of eight.
    let is_in_bytes =
        own.is_general && own.bit.0 < LEAST_OVERSAMPLING && own.link.frame_bits().is_multiple_of(8);
    let is_poor = own.trouble.is_riddled() || (own.trouble.is_chronic() && !own.is_proven());
    (is_unusual && is_poor) || (is_in_bytes && own.trouble.is_chronic())
}

/// Its score among `all`. Readings that have the same frames and cut them into other bits see the
/// same data, though a wrong cut makes it look more varied. So they are given the same for that.
fn standing(candidate: &Candidate, all: &[&Candidate]) -> f64 {
    let has_same_frames = |other: &&&Candidate| {
        (other.word_period() / candidate.word_period() - 1.0).abs() < SAME_RATE
            && other.inverted == candidate.inverted
            && other.for_variety.min(candidate.for_variety) > 0.0
    };
    let alike = all.iter().filter(has_same_frames);
    let for_variety = alike
        .map(|own| own.for_variety)
        .fold(candidate.for_variety, f64::max);
    let support = candidate.support - candidate.for_variety + for_variety;
    // Support grows with the data, and a word more or less means nothing. So beyond what makes a
    // link sure, it is compared by its ratio.
    let excess = (support / SURE_SUPPORT).max(1.0);
    support.min(SURE_SUPPORT) + SURE_SUPPORT * excess.ln() + candidate.preference
}
