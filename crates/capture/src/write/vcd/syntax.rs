//! The text of a VCD: declarations, times and values.

use std::io::Write;

use crate::write::push_decimal;

/// Identifiers use the printable characters from here on. `#` and `$` are allowed, but trip simple
/// readers.
const FIRST_ID_SYMBOL: u8 = b'%';
const ID_SYMBOLS: usize = 90;

/// The type of a variable.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// Of this many bits.
    Wire(usize),
    Real,
}

pub(super) const BIT: Kind = Kind::Wire(1);

pub(super) struct Variable {
    pub name: String,
    pub kind: Kind,
}

impl Variable {
    pub fn new(name: impl Into<String>, kind: Kind) -> Variable {
        Variable {
            name: name.into(),
            kind,
        }
    }
}

/// The identifier of the variable that was declared at `index`.
pub(super) fn id(index: usize) -> String {
    let digit = |value: usize| char::from(FIRST_ID_SYMBOL + (value % ID_SYMBOLS) as u8);
    let mut id = String::from(digit(index));
    let mut rest = index / ID_SYMBOLS;
    while rest > 0 {
        id.push(digit(rest));
        rest /= ID_SYMBOLS;
    }
    id
}

pub(super) fn header(
    comment: &str,
    timescale: &str,
    variables: impl Iterator<Item = Variable>,
) -> Vec<u8> {
    let mut text = format!(
        "$version unserdes $end\n\
         $comment {comment} $end\n\
         $timescale {timescale} $end\n\
         $scope module link $end\n"
    );
    let is_reserved = |symbol: char| !symbol.is_ascii_graphic() || symbol == '$';
    for (index, variable) in variables.enumerate() {
        let id = id(index);
        let name = variable.name.replace(is_reserved, "_");
        text += &match variable.kind {
            Kind::Real => format!("$var real 64 {id} {name} $end\n"),
            Kind::Wire(1) => format!("$var wire 1 {id} {name} $end\n"),
            Kind::Wire(width) => format!("$var wire {width} {id} {name} [{}:0] $end\n", width - 1),
        };
    }
    (text + "$upscope $end\n$enddefinitions $end\n").into_bytes()
}

pub(super) fn push_time(text: &mut Vec<u8>, tick: u64) {
    text.push(b'#');
    push_decimal(text, tick);
    text.push(b'\n');
}

/// A variable's last value, so that only changes are written. A real is held as its `f32` bits.
pub(super) struct Trace {
    id: String,
    last: Option<u64>,
}

impl Trace {
    /// For the variable that was declared at `index`.
    pub fn new(index: usize) -> Trace {
        Trace {
            id: id(index),
            last: None,
        }
    }

    pub fn holds(&self, value: u64) -> bool {
        self.last == Some(value)
    }

    pub fn set(&mut self, text: &mut Vec<u8>, kind: Kind, value: u64) {
        if self.holds(value) {
            return;
        }
        self.last = Some(value);
        match kind {
            Kind::Wire(1) => text.push(b'0' + value as u8),
            Kind::Wire(_) => write!(text, "b{value:b} ").unwrap_or(()),
            Kind::Real => write!(text, "r{} ", f32::from_bits(value as u32)).unwrap_or(()),
        }
        text.extend(self.id.bytes());
        text.push(b'\n');
    }
}
