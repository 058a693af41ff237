//! Says how often each bit of a capture's words is set: `cargo run --example busy_bits --
//! captures/healthy.bits`.

use std::ops::ControlFlow;

use unserdes::{Capture, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a capture")?;
    let capture = Capture::open(path, &Options::default())?;
    let mut ones = vec![0; capture.link().ok_or("no link was found")?.word_bits() as usize];
    let report = capture.decode(|words| {
        for (bit, ones) in ones.iter_mut().enumerate() {
            *ones += words.values.iter().map(|word| word >> bit & 1).sum::<u64>();
        }
        ControlFlow::Continue(())
    })?;
    print!("{report}");
    for (bit, ones) in ones.into_iter().enumerate() {
        println!(
            "bit {bit:2} is set in {:.1} % of the words",
            100.0 * ones as f64 / report.words() as f64
        );
    }
    Ok(())
}
