//! Encodes words, damages the line, and decodes it in blocks: `cargo run --example round_trip`.

use unserdes::{Decoder, Encoder, Error, Link};

fn main() -> Result<(), Error> {
    let link = Link::named("ds92lv16")?;
    let sent: Vec<u64> = (0..10_000).map(|count| count * 40_503 % 65_536).collect();
    let (mut encoder, mut line) = (Encoder::new(&link)?, Vec::new());
    encoder.encode(&sent, &mut line)?;
    encoder.finish(&mut line);

    // Four frames are nine bytes, so this is the start bit of word 4,000.
    line[9000] ^= 1;

    let (mut decoder, mut received) = (Decoder::new(&link, None)?, Vec::new());
    for block in line.chunks(4096) {
        decoder.decode(block, &mut received);
    }
    let report = decoder.finish(&mut received);
    println!(
        "{} words, {}",
        received.len(),
        if received == sent {
            "all as sent"
        } else {
            "some wrong"
        }
    );
    for event in report.events().filter(|event| event.is_violation) {
        println!("{} at word {}: {}", event.kind, event.word, event.detail);
    }
    Ok(())
}
