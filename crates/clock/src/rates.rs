//! The rates that a user states.

/// The most samples a bit, in a line that is read or written.
pub const MOST_OVERSAMPLING: f64 = 1e6;

/// How far three stated rates may disagree, as they do when one was rounded.
const AGREEMENT: f64 = 0.01;

/// Any two of these give the third.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rates {
    /// Samples a second.
    pub sample_rate: Option<f64>,
    /// Bits a second on each lane.
    pub bit_rate: Option<f64>,
    /// The capture's own samples or ticks in a bit.
    pub samples_per_bit: Option<f64>,
}

impl Rates {
    /// Fills in the sample rate and the samples a bit where they follow from the rest.
    pub fn completed(mut self) -> Result<Rates, String> {
        match (self.sample_rate, self.bit_rate, self.samples_per_bit) {
            (Some(samples), Some(bits), None) => self.samples_per_bit = Some(samples / bits),
            (None, Some(bits), Some(ratio)) => self.sample_rate = Some(bits * ratio),
            (Some(samples), Some(bits), Some(given)) => {
                let implied = samples / bits;
                if (implied / given - 1.0).abs() > AGREEMENT {
                    return Err(format!(
                        "the two rates make {implied:.3} samples a bit, not {given}; leave one of \
                         the three out"
                    ));
                }
            }
            _ => (),
        }
        Ok(self)
    }

    /// The same for a line that is to be written.
    pub fn for_writing(self) -> Result<Rates, String> {
        let rates = self.completed()?;
        match rates.samples_per_bit {
            Some(ratio) if !(1.0..=MOST_OVERSAMPLING).contains(&ratio) => Err(format!(
                "a line is written with 1 to a million samples a bit, not {ratio:.3}"
            )),
            _ => Ok(rates),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_rates_give_the_third_and_three_must_agree() {
        let all = Rates {
            sample_rate: Some(8e9),
            bit_rate: Some(2e9),
            samples_per_bit: Some(4.0),
        };
        assert_eq!(
            Rates {
                sample_rate: None,
                ..all
            }
            .completed(),
            Ok(all)
        );
        assert_eq!(
            Rates {
                samples_per_bit: None,
                ..all
            }
            .completed(),
            Ok(all)
        );
        assert!(
            Rates {
                samples_per_bit: Some(4.1),
                ..all
            }
            .completed()
            .is_err()
        );
    }
}
