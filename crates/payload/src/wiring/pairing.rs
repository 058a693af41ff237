//! The cheapest way to put up to 16 lanes in pairs.
//!
//! The lowest lane of any set must go with one of the others, which leaves a smaller set. So the
//! best for every set is worked out, from the smallest up.

pub(super) struct Pair {
    pub members: [usize; 2],
    pub cost: f64,
}

#[derive(Clone, Copy)]
struct Best {
    cost: f64,
    /// The pair that has the set's lowest member.
    first: usize,
}

/// The indices of the `pairs` that take in each of `count` members once, if some do.
pub(super) fn cheapest_pairing(pairs: &[Pair], count: usize) -> Vec<usize> {
    let set_of = |index: usize| {
        pairs[index]
            .members
            .map(|own| 1 << own)
            .iter()
            .sum::<usize>()
    };
    let mut by_lowest = vec![Vec::new(); count];
    for index in 0..pairs.len() {
        by_lowest[set_of(index).trailing_zeros() as usize].push(index);
    }
    let mut best: Vec<Option<Best>> = vec![None; 1 << count];
    best[0] = Some(Best {
        cost: 0.0,
        first: 0,
    });
    for set in 1..best.len() {
        let with = |&first: &usize| {
            let rest =
                best[set ^ set_of(first)].filter(|_| set & set_of(first) == set_of(first))?;
            let cost = rest.cost + pairs[first].cost;
            Some(Best { cost, first })
        };
        let ways = by_lowest[set.trailing_zeros() as usize]
            .iter()
            .filter_map(with);
        best[set] = ways.min_by(|one, other| one.cost.total_cmp(&other.cost));
    }
    let mut chosen = Vec::new();
    let mut left = best.len() - 1;
    while let Some(Best { first, .. }) = best[left].filter(|_| left > 0) {
        chosen.push(first);
        left ^= set_of(first);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_pair_is_passed_over_if_it_leaves_a_dear_one() {
        let pair = |members, cost| Pair { members, cost };
        let pairs = [
            pair([1, 3], 4.0),
            pair([0, 2], 14.0),
            pair([0, 1], 7.0),
            pair([3, 2], 7.0),
        ];
        assert_eq!(cheapest_pairing(&pairs, 4), [2, 3]);
        assert!(cheapest_pairing(&[], 0).is_empty());
    }
}
