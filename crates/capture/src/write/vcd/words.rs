//! Words as a bus, with a clock that rises in the middle of each word, and a wire that is high for
//! faulty or suspect words.

use unserdes_simd::XorMap;

use super::syntax::{BIT, Kind, Trace, Variable, header, push_time};
use crate::write::annotated::{Field, Word, WordFormat};
use crate::{FileError, Output};

const TICKS_A_SECOND: f64 = 1e12;
/// Just under 2^63, since readers keep times in signed integers.
const LAST_TICK: f64 = 9e18;
/// A tick for each level of the clock.
const SHORTEST_PERIOD: u64 = 2;

pub(crate) struct VcdWords {
    output: Output,
    bits: usize,
    /// Each field, and the map to its value.
    fields: Vec<(Field, XorMap)>,
    clock: Trace,
    fault: Trace,
    bus: Trace,
    field_traces: Vec<Trace>,
    text: Vec<u8>,
    /// The time of tick 0.
    origin_s: Option<f64>,
    /// The tick of the last word.
    last: Option<u64>,
    /// Ticks between words. It at most doubles from one to the next, so that the clock does not
    /// rise in the middle of an outage.
    period: Option<u64>,
}

impl VcdWords {
    pub fn new(output: Output, bits: u32, fields: &[Field]) -> VcdWords {
        let bits = bits as usize;
        let mut variables = vec![
            Variable::new("clock", BIT),
            Variable::new("fault", BIT),
            Variable::new("word", Kind::Wire(bits)),
        ];
        let first_field = variables.len();
        for field in fields {
            variables.push(Variable::new(&field.name, Kind::Wire(field.bits.len())));
        }
        let comment = "decoded words; with no time base, a sample is 1 ns";
        VcdWords {
            output,
            bits,
            fields: fields
                .iter()
                .map(|field| (field.clone(), field.map()))
                .collect(),
            clock: Trace::new(0),
            fault: Trace::new(1),
            bus: Trace::new(2),
            field_traces: (first_field..variables.len()).map(Trace::new).collect(),
            text: header(comment, "1 ps", variables.into_iter()),
            origin_s: None,
            last: None,
            period: None,
        }
    }

    fn raise_clock(&mut self, tick: u64) {
        push_time(&mut self.text, tick);
        self.clock.set(&mut self.text, BIT, 1);
    }
}

impl WordFormat for VcdWords {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        // VCD has no time before zero.
        let time = word.stamp_s();
        let origin = *self.origin_s.get_or_insert(time.min(0.0));
        let mut tick = ((time - origin) * TICKS_A_SECOND).round().min(LAST_TICK) as u64;
        if let Some(last) = self.last {
            tick = tick.max(last + SHORTEST_PERIOD);
            let longest = self.period.unwrap_or(u64::MAX).saturating_mul(2);
            let period = (tick - last).min(longest);
            self.period = Some(period);
            self.raise_clock(last + period / 2);
        }
        self.last = Some(tick);

        let text = &mut self.text;
        push_time(text, tick);
        self.clock.set(text, BIT, 0);
        self.fault.set(text, BIT, word.is_marked().into());
        self.bus.set(text, Kind::Wire(self.bits), word.value);
        for ((field, map), trace) in self.fields.iter().zip(&mut self.field_traces) {
            trace.set(text, Kind::Wire(field.bits.len()), map.apply(word.value));
        }
        self.output.put_if_full(text)
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put_all(&mut self.text)
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        if let Some(last) = self.last {
            let period = self.period.unwrap_or(SHORTEST_PERIOD);
            self.raise_clock(last + period / 2);
            push_time(&mut self.text, last + period);
        }
        self.flush()?;
        self.output.finish()
    }
}
