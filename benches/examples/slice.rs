//! Times bit-slicing alone, for the comparison with other libraries: `slice ROUNDS < samples >
//! planes`.
//!
//! The samples are 16 bits each. Standard error gets the seconds that all rounds took.

use std::io::{Read, Write, stdin, stdout};
use std::time::Instant;

use unserdes_simd::{Plane, Simd};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rounds: u32 = std::env::args()
        .nth(1)
        .ok_or("give the number of rounds")?
        .parse()?;
    let (mut samples, mut planes, channels) = (
        Vec::new(),
        vec![Plane::default(); 16],
        Vec::from_iter(0..16),
    );
    stdin().read_to_end(&mut samples)?;
    // A mapped file is aligned, and so is a plane.
    let mut aligned = Plane::default();
    aligned.push_bytes(&samples);
    let samples = &aligned.bytes_from(0)[..samples.len()];
    let (simd, began) = (Simd::best(), Instant::now());
    for _ in 0..rounds {
        planes.iter_mut().for_each(|plane| plane.set_end(0));
        simd.slice(samples, 2, &channels, &mut planes);
    }
    eprintln!("{}", began.elapsed().as_secs_f64());
    Ok(planes
        .iter()
        .try_for_each(|plane| stdout().write_all(&plane.bytes_from(0)[..samples.len() / 16]))?)
}
