//! Counting the errors and slips in a stream of bits.
//!
//! Each bit is the sum of two earlier ones, so the line checks itself. Left at that, one error
//! would show three times. So each error is mended as it is found, and then shows once.
//!
//! After a slip, mending would go on rebuilding the old sequence, and find half the bits wrong. So
//! errors close together are held as a cluster, and believed only once clean bits follow. If the
//! cluster grows long and dense, its mends are undone and the sequence is sought again. From where
//! it is found, it is run backwards to check the bits that the search passed over.
//!
//! A pattern that nobody demanded may be just part of the data. It may pause, begin again, change
//! its polynomial or have headers in it, and all those are interruptions. Its faults are what data
//! would not do: wrong bits with the pattern in step after them, or going on at once from a little ahead or behind.

use unserdes_simd::{Plane, Simd};

use super::rule::{Rule, Search};

/// Errors closer than this are judged together. A slip leaves no gap so long.
const CLUSTER_GAP: u64 = 64;
/// A cluster of `LOST_BITS` with `LOST_ERRORS` in it is not errors: the pattern has gone.
const LOST_BITS: u64 = 1024;
const LOST_ERRORS: usize = LOST_BITS as usize * 3 / 8;
/// Bits that must follow the rule for a pattern to be found.
const FOUND_BITS: u64 = 96;
/// The most bits that are looked back over from there.
const LOOK_BACK_BITS: u64 = 1 << 13;
/// A cluster of more errors than this is what came before the pattern, or what comes after it.
const MOST_FIRST_ERRORS: usize = 8;
const MOST_LAST_ERRORS: usize = 4;

/// A cluster of this many errors may be other data, if one of its bits in so many is wrong.
const LEAST_FOREIGN_ERRORS: usize = 4;
const FOREIGN_BITS_PER_ERROR: u64 = 5;
/// It surely is, if it is longer than this and repeats itself within as many bits, as an idle word does.
const LONGEST_BURST: u64 = 64;
/// A short pattern is never far from where it was, so only a jump of up to this many bits, or of one
/// word, is a slip in it.
const NEAR_BITS: u64 = 3;
/// Other polynomials are sought for this many bits after the pattern is lost.
const OTHER_RULE_BITS: u64 = 1 << 14;

/// What a checker finds, at positions in its stream of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Error(u64),
    Slip(u64),
    /// The next so many errors may be a header instead.
    Burst(usize),
    Interruption,
}

/// Where a pattern was lost.
#[derive(Clone, Debug)]
struct Loss {
    at: u64,
    /// The bits around there, as they would have been.
    expected: Plane,
    /// How many of them are before it.
    bits_before: u64,
}

/// Checks one unbroken stream of bits.
#[derive(Clone, Debug)]
pub(super) struct Checker {
    simd: Simd,
    rule: Rule,
    is_demanded: bool,
    word_bits: u32,
    /// Where new bits go.
    pub plane: Plane,
    /// Nothing before this is looked back at.
    floor: u64,
    /// The next position to check, or to search from.
    at: u64,
    /// While the pattern holds: where it began to.
    held_from: Option<u64>,
    /// Set from when it is lost until it is found.
    loss: Option<Loss>,
    /// Errors that have been mended and not yet believed.
    cluster: Vec<u64>,
    /// Bits compared, apart from those since `held_from`.
    compared: u64,
}

impl Checker {
    pub fn new(simd: Simd, rule: Rule, word_bits: u32, first: u64, is_demanded: bool) -> Checker {
        let plane = Plane::starting_at(first);
        Checker {
            simd,
            rule,
            is_demanded,
            word_bits,
            plane,
            floor: first,
            at: first,
            held_from: None,
            loss: None,
            cluster: Vec::new(),
            compared: 0,
        }
    }

    /// Checks the bits that have been added to the plane.
    pub fn check(&mut self, found: &mut impl FnMut(Finding)) {
        let end = self.plane.end();
        loop {
            if self.held_from.is_none() {
                match self.search(end) {
                    Search::Found(from) => self.begin(from, found),
                    Search::ResumeAt(from) => {
                        self.at = from;
                        break;
                    }
                }
            }
            let unchecked = self.at..end.max(self.at);
            let breach = self
                .rule
                .first_breach(self.simd, &self.plane, unchecked.clone());
            self.at = breach.unwrap_or(unchecked.end);
            if let Some(last) = self.cluster.last()
                && self.at > last + CLUSTER_GAP
            {
                self.believe_before(self.at, found);
            }
            let Some(breach) = breach else { break };
            self.mend(breach, found);
        }
        let needed = self.at.saturating_sub(LOOK_BACK_BITS + 2 * LOST_BITS);
        self.plane.forget_before(needed);
    }

    /// Looks for the pattern up to position `end`, and takes up another if that comes first.
    fn search(&mut self, end: u64) -> Search {
        let mut best = self
            .rule
            .find(self.simd, &self.plane, self.at..end, FOUND_BITS);
        let others_end = self.floor + OTHER_RULE_BITS;
        if self.is_demanded || self.at >= others_end {
            return best;
        }
        for rule in Rule::all() {
            // Only one that begins before the best so far is of any use.
            let useful_end = match best {
                Search::Found(from) => from + u64::from(rule.polynomial.order) + FOUND_BITS,
                Search::ResumeAt(_) => end,
            };
            let range = self.at..end.min(others_end).min(useful_end);
            match (rule.find(self.simd, &self.plane, range, FOUND_BITS), best) {
                (Search::Found(from), Search::Found(earliest)) if from >= earliest => (),
                (found @ Search::Found(_), _) => {
                    self.rule = rule;
                    best = found;
                }
                (Search::ResumeAt(from), Search::ResumeAt(earliest)) if end < others_end => {
                    best = Search::ResumeAt(from.min(earliest));
                }
                _ => (),
            }
        }
        best
    }

    /// Says that no more bits count, and returns how many were compared.
    pub fn finish(mut self, found: &mut impl FnMut(Finding)) -> u64 {
        let most = if self.is_demanded {
            MOST_LAST_ERRORS
        } else {
            1
        };
        let end = if self.cluster.len() > most {
            self.cluster[0]
        } else {
            self.at
        };
        self.believe_before(end, found);
        if let Some(loss) = self.loss.as_ref().filter(|_| self.is_demanded) {
            found(Finding::Slip(loss.at));
        }
        self.compared + self.held_from.map_or(0, |from| end - from)
    }

    /// Reports the cluster's errors before position `end`.
    fn believe_before(&mut self, end: u64, found: &mut impl FnMut(Finding)) {
        let count = self.cluster.partition_point(|&error| error < end);
        self.report(&self.cluster[..count], found);
        self.cluster.drain(..count);
    }

    fn report(&self, cluster: &[u64], found: &mut impl FnMut(Finding)) {
        let is_dense = cluster.len() >= LEAST_FOREIGN_ERRORS
            && cluster[cluster.len() - 1] - cluster[0]
                <= FOREIGN_BITS_PER_ERROR * cluster.len() as u64;
        if is_dense && !self.is_demanded {
            if self.is_filler(cluster) {
                return found(Finding::Interruption);
            }
            found(Finding::Burst(cluster.len()));
        }
        for &error in cluster {
            found(Finding::Error(error));
        }
    }

    /// Whether the bits that came in the place of a long cluster are some word over and over. A burst
    /// of errors leaves them as random as the pattern.
    fn is_filler(&self, cluster: &[u64]) -> bool {
        let span = cluster[0]..cluster[cluster.len() - 1];
        let as_received = |at: u64| self.plane.bit(at) ^ cluster.binary_search(&at).is_ok();
        let bits: Vec<bool> = span
            .take(2 * LONGEST_BURST as usize)
            .map(as_received)
            .collect();
        let repeats_after = |lag: usize| bits[lag..] == bits[..bits.len() - lag];
        bits.len() as u64 > LONGEST_BURST && (1..=bits.len() / 2).any(repeats_after)
    }

    fn flip(&mut self, at: u64) {
        self.plane.words_from_mut(at)[0] ^= 1 << (at % 64);
    }

    fn mend(&mut self, at: u64, found: &mut impl FnMut(Finding)) {
        self.flip(at);
        self.cluster.push(at);
        self.at = at + 1;
        let first = self.cluster[0];
        if at - first < LOST_BITS {
            return;
        }
        if self.cluster.len() < LOST_ERRORS {
            // A slip makes half the bits wrong, so one may yet have begun after the first quarter.
            self.believe_before(first + LOST_BITS / 4, found);
        } else {
            self.lose(first);
        }
    }

    /// Undoes the cluster's mends, and goes back to search from its start.
    fn lose(&mut self, start: u64) {
        let from = start
            .saturating_sub(LOST_BITS)
            .max(self.held_from.unwrap_or(start));
        let mut expected = Plane::default();
        expected.push_from(&self.plane, from.min(start)..start + LOST_BITS);
        for error in std::mem::take(&mut self.cluster) {
            self.flip(error);
        }
        self.compared += self.held_from.take().map_or(0, |from| start - from);
        self.at = start;
        self.floor = start;
        self.loss = Some(Loss {
            at: start,
            expected,
            bits_before: start.saturating_sub(from),
        });
    }

    /// Takes up the pattern that was found at `from`.
    fn begin(&mut self, from: u64, found: &mut impl FnMut(Finding)) {
        let mut errors = Vec::new();
        let first = self.run_backwards(from, &mut errors);
        let mut believed_from = first;
        if let Some(loss) = self.loss.take() {
            let goes_on_at_once = first == loss.at
                && errors
                    .last()
                    .is_none_or(|&error| error > first + CLUSTER_GAP);
            found(self.judge_loss(&loss, first, goes_on_at_once));
            // Just after a slip, wrong bits are part of it.
            believed_from = first.max(loss.at + 2 * CLUSTER_GAP);
        }
        errors.retain(|&error| error >= believed_from);
        errors.reverse();
        for cluster in errors.chunk_by(|earlier, later| later - earlier <= CLUSTER_GAP) {
            let may_precede_pattern = cluster.len() > 1 && cluster[0] < first + CLUSTER_GAP;
            if self.is_demanded || !may_precede_pattern {
                self.report(cluster, found);
            }
        }
        self.held_from = Some(first);
        self.at = from + u64::from(self.rule.polynomial.order);
    }

    /// What it was, now that the pattern holds again from position `first`.
    fn judge_loss(&self, loss: &Loss, first: u64, goes_on_at_once: bool) -> Finding {
        if self.is_demanded {
            // After a long pause, the place where it began is no longer known on the line.
            let is_pause = first > loss.at + LOST_BITS;
            return Finding::Slip(if is_pause { first } else { loss.at });
        }
        let new_bits = self.plane.window(first);
        let has_jumped = |bits: i64| {
            let place = loss.bits_before.checked_add_signed(bits);
            place.is_some_and(|at| {
                at + 64 <= loss.expected.end() && loss.expected.window(at) == new_bits
            })
        };
        let word = i64::from(self.word_bits);
        let period = 1 << self.rule.polynomial.order;
        let reach = if period > LOST_BITS {
            LOST_BITS
        } else {
            NEAR_BITS
        } as i64;
        // A word that is held for one more clock is the shortest pause.
        let is_slip = !has_jumped(-word) && (-reach..=reach).chain([word]).any(has_jumped);
        if goes_on_at_once && is_slip {
            Finding::Slip(loss.at)
        } else {
            Finding::Interruption
        }
    }

    /// Mends the bits before `from` for as long as they nearly fit, and lists their `errors`,
    /// latest first. Returns where the pattern begins.
    fn run_backwards(&mut self, from: u64, errors: &mut Vec<u64>) -> u64 {
        let order = u64::from(self.rule.polynomial.order);
        let tap = u64::from(self.rule.polynomial.tap);
        let floor = self.floor.max(from.saturating_sub(LOOK_BACK_BITS));
        for at in (floor..from).rev() {
            let sum = self.plane.bit(at + order) ^ self.plane.bit(at + order - tap);
            if self.plane.bit(at) == sum ^ self.rule.inverted {
                continue;
            }
            self.flip(at);
            errors.push(at);
            let mut clusters = errors.chunk_by(|later, earlier| later - earlier <= CLUSTER_GAP);
            if let Some(cluster) = clusters.next_back()
                && cluster.len() > MOST_FIRST_ERRORS
            {
                return cluster[0] + 1;
            }
        }
        floor
    }
}

#[cfg(test)]
mod tests {
    use super::super::rule::Polynomial;
    use super::*;

    /// The findings in some bits of PRBS-15 after `damage`, and how many were compared.
    fn check(damage: impl Fn(&mut Vec<bool>)) -> (Vec<Finding>, u64) {
        let polynomial = Polynomial::all().find(|known| known.order == 15).unwrap();
        let mut bits: Vec<bool> = polynomial.bits().skip(5000).take(10_000).collect();
        damage(&mut bits);
        let rule = Rule {
            polynomial,
            inverted: false,
        };
        let mut checker = Checker::new(Simd::best(), rule, 16, 0, false);
        let mut findings = Vec::new();
        for block in bits.chunks(333) {
            for &bit in block {
                checker.plane.push(bit.into(), 1);
            }
            checker.check(&mut |finding| findings.push(finding));
        }
        let compared = checker.finish(&mut |finding| findings.push(finding));
        (findings, compared)
    }

    #[test]
    fn each_error_shows_once_even_before_the_pattern_is_found() {
        let errors = [20, 4000, 4001, 9998];
        let (findings, compared) = check(|bits| {
            for error in errors {
                bits[error as usize] ^= true;
            }
        });
        assert_eq!(findings, errors.map(Finding::Error));
        assert_eq!(compared, 10_000);
    }

    #[test]
    fn headers_pauses_and_new_starts_are_only_interruptions() {
        let header = [true, false].repeat(16);
        type Change<'a> = &'a dyn Fn(&mut Vec<bool>);
        let changes: [Change; 5] = [
            &|bits| bits[4000..4128].copy_from_slice(&header.repeat(4)),
            &|bits| drop(bits.splice(4000..4000, header.clone())),
            &|bits| drop(bits.splice(4000..4000, [false; 20_000])),
            &|bits| bits.copy_within(..6000, 4000),
            &|bits| bits.copy_within(3984..9984, 4000),
        ];
        for change in changes {
            assert_eq!(check(change).0, [Finding::Interruption]);
        }
    }

    #[test]
    fn a_long_burst_is_errors_if_the_pattern_is_in_step_after_it() {
        for (length, percent) in [(80, 50), (600, 50), (3000, 25)] {
            let mut random = fastrand::Rng::with_seed(1);
            let wrong =
                Vec::from_iter((4000..4000 + length).filter(|_| random.u8(..100) < percent));
            let (mut findings, _) =
                check(|bits| wrong.iter().for_each(|&at| bits[at as usize] ^= true));
            findings.retain(|finding| !matches!(finding, Finding::Burst(_)));
            assert_eq!(
                findings,
                Vec::from_iter(wrong.into_iter().map(Finding::Error))
            );
        }
    }

    #[test]
    fn errors_count_after_a_change_of_polynomial() {
        let (findings, _) = check(|bits| {
            bits.extend(Polynomial::all().next().unwrap().bits().take(3000));
            bits[12_000] ^= true;
        });
        assert_eq!(findings, [Finding::Interruption, Finding::Error(12_000)]);
    }

    #[test]
    fn a_lost_bit_is_one_slip_and_no_errors() {
        let (findings, _) = check(|bits| {
            bits.remove(4000);
        });
        assert!(
            matches!(findings[..], [Finding::Slip(4000..4016)]),
            "{findings:?}"
        );
    }
}
