//! Splits the jitter of edges on standard input, for the benchmark that sets it beside PyBERT.
//!
//! Each edge is a little-endian `f64`: its time in bits. The first rises. The output is the seconds
//! taken by a first run and a later one, the random and data-dependent parts, and then each tone's size.

use std::io::Read;
use std::time::Instant;

use unserdes_signal::{EdgeError, Parts, Sight, Split};

fn split(bytes: &[u8]) -> Option<Split> {
    let edge = |(index, &bytes): (usize, &[u8; 8])| {
        let time = f64::from_le_bytes(bytes);
        let bit = (time + 0.5) as u32;
        EdgeError {
            bit,
            error: (time - f64::from(bit)) as f32,
            rising: index % 2 == 0,
        }
    };
    let edges: Vec<EdgeError> = bytes.as_chunks().0.iter().enumerate().map(edge).collect();
    let sight = Sight {
        least_tone: 0.003,
        settles: false,
        plots: false,
    };
    Parts::of(&edges, sight).split
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    let timed = || {
        let began = Instant::now();
        (split(&bytes), began.elapsed().as_secs_f64())
    };
    // The first run asks the system for its memory. Later ones, like PyBERT's, use it again.
    let [(_, first), _, (split, later)] = [timed(), timed(), timed()];
    let split = split.ok_or("too few edges")?;

    print!("{first} {later} {} {}", split.random, split.data_dependent);
    for tone in &split.tones {
        print!(" {}", tone.peak_to_peak_ui);
    }
    println!();
    Ok(())
}
