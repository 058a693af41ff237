//! The 8b/10b code, cut into tables small enough for a byte shuffle.
//!
//! A symbol is a block of six bits and a block of four. Blocks that go with the same partners are
//! of one *class*: there are a dozen classes of sixes, and eight of fours. Each class of four has a
//! bit, and each class of six has a set of those bits for each thing that is asked of a symbol. So a
//! question is two look-ups and an AND.

/// What the code says of ten bits.
#[derive(Clone, Copy, Debug)]
pub struct SymbolFacts {
    /// A byte, with bit 8 set for a control symbol.
    pub word: u16,
    /// Whether it may follow negative, and positive, running disparity.
    pub follows: [bool; 2],
    /// Whether it holds a comma.
    pub is_comma: bool,
}

/// The questions, as indices of [`SymbolTables::partners`].
pub(crate) const AFTER_NEGATIVE: usize = 0;
pub(crate) const AFTER_POSITIVE: usize = 1;
pub(crate) const COMMA: usize = 2;
pub(crate) const CONTROL: usize = 3;

impl SymbolFacts {
    fn is_valid(self) -> bool {
        self.follows != [false; 2]
    }

    fn answers(self) -> [bool; 4] {
        let is_control = self.is_valid() && self.word >= 0x100;
        [self.follows[0], self.follows[1], self.is_comma, is_control]
    }
}

/// The code, in one bit order, as the kernels read it.
#[derive(Debug)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub struct SymbolTables {
    pub(crate) facts: Vec<SymbolFacts>,
    /// For each symbol, a bit in each 16 for whether it may follow negative and positive disparity,
    /// is a comma, and changes the disparity.
    pub(crate) spread_flags: [u64; 1024],
    /// Where the two blocks begin in a symbol.
    pub(crate) six_at: usize,
    pub(crate) four_at: usize,
    pub(crate) class_of_six: [u8; 64],
    pub(crate) bit_of_four: [u8; 16],
    /// For each question and class of six, the fours with which the answer is yes.
    pub(crate) partners: [[u8; 16]; 4],
    /// All ones for a class of six that is not balanced, and for such a four.
    pub(crate) six_changes: [u8; 16],
    pub(crate) four_changes: [u8; 16],
    /// The word's low five bits, and its high three in their place.
    pub(crate) low_bits: [u8; 64],
    pub(crate) high_bits: [u8; 16],
    /// What to XOR the four with first, by class of six: one form of K28 has it inverted.
    pub(crate) four_inversion: [u8; 16],
}

/// The index of `item` in `seen`, to which it is added if it is new.
fn class_in<T: PartialEq>(seen: &mut Vec<T>, item: T) -> usize {
    seen.iter().position(|own| *own == item).unwrap_or_else(|| {
        seen.push(item);
        seen.len() - 1
    })
}

impl SymbolTables {
    /// From the facts of all 1,024 symbols, by their bits as sent with the first lowest.
    pub fn new(facts: Vec<SymbolFacts>, sends_six_first: bool) -> SymbolTables {
        let spread = |bits: usize| {
            let [negative, positive, comma, _] = facts[bits].answers().map(u64::from);
            negative | positive << 16 | comma << 32 | u64::from(bits.count_ones() != 5) << 48
        };
        let mut tables = SymbolTables {
            spread_flags: std::array::from_fn(spread),
            facts,
            six_at: if sends_six_first { 0 } else { 4 },
            four_at: if sends_six_first { 6 } else { 0 },
            class_of_six: [0; 64],
            bit_of_four: [0; 16],
            partners: [[0; 16]; 4],
            six_changes: [0; 16],
            four_changes: [0; 16],
            low_bits: [0; 64],
            high_bits: [0; 16],
            four_inversion: [0; 16],
        };
        tables.classify();
        for six in 0..64 {
            for four in 0..16 {
                tables.add_symbol(six, four);
            }
        }
        tables.find_inversions();
        tables
    }

    fn of(&self, six: usize, four: usize) -> SymbolFacts {
        self.facts[six << self.six_at | four << self.four_at]
    }

    fn classify(&mut self) {
        let mut rows = Vec::new();
        for six in 0..64 {
            let row = Vec::from_iter((0..16).map(|four| self.of(six, four).answers()));
            self.class_of_six[six] = class_in(&mut rows, row) as u8;
        }
        let mut columns = Vec::new();
        // No symbol has four equal bits here, so those get no bit.
        for four in 1..15 {
            let column = Vec::from_iter((0..64).map(|six| self.of(six, four).answers()));
            self.bit_of_four[four] = 1 << class_in(&mut columns, column);
        }
        assert!(rows.len() <= 16 && columns.len() <= 8, "it is not 8b/10b");
    }

    fn add_symbol(&mut self, six: usize, four: usize) {
        let facts = self.of(six, four);
        if !facts.is_valid() {
            return;
        }
        let class = usize::from(self.class_of_six[six]);
        let answers = facts.answers();
        for (partners, is_yes) in self.partners.iter_mut().zip(answers) {
            if is_yes {
                partners[class] |= self.bit_of_four[four];
            }
        }
        self.six_changes[class] = if six.count_ones() == 3 { 0 } else { u8::MAX };
        self.four_changes[four] = if four.count_ones() == 2 { 0 } else { u8::MAX };
        self.low_bits[six] = facts.word as u8 & 0x1f;
        if !answers[CONTROL] {
            self.high_bits[four] = facts.word as u8 & 0xe0;
        }
    }

    fn find_inversions(&mut self) {
        for six in 0..64 {
            let is_misread = |four: usize| {
                let facts = self.of(six, four);
                facts.is_valid() && facts.word as u8 & 0xe0 != self.high_bits[four]
            };
            if (0..16).any(is_misread) {
                self.four_inversion[usize::from(self.class_of_six[six])] = 0xf;
            }
        }
    }
}
