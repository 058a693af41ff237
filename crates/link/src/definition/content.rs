//! What the bits of a word mean: its named fields, and the picture that they may carry.

use super::resolve::require;
use super::slots::parse_lane;
use super::spanned::Spanned;
use super::{Mistake, schema};
use crate::{Family, Link, Slot, VideoMap};

type Fields = Vec<(String, Vec<u32>)>;

/// In the order of the file.
pub(super) fn fields(fields: &schema::Fields, link: &Link) -> Result<Fields, Mistake> {
    let word_bits = if let Family::Parallel(_) = link.family {
        64
    } else {
        link.word_bits()
    };
    let mut in_order: Vec<_> = fields.iter().collect();
    in_order.sort_by_key(|(_, text)| text.span().start);
    let field = |(index, (name, text)): (usize, (&String, &Spanned<String>))| {
        let plain = name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name
                .chars()
                .all(|symbol| symbol.is_ascii_alphanumeric() || symbol == '_');
        require(
            plain && name.len() <= 64 && index < 64,
            text,
            "there are up to 64 fields, each named with letters, digits and underscores",
        )?;
        let slots = parse_lane(text.get_ref(), &link.options)
            .map_err(|message| Mistake(text.span(), message))?;
        let bits = slots.iter().map(|slot| {
            if let Slot::Data(bit) = *slot {
                Some(bit).filter(|&bit| bit < word_bits)
            } else {
                None
            }
        });
        let bits: Vec<u32> = bits.collect::<Option<_>>().unwrap_or_default();
        require(
            (1..=64).contains(&bits.len()),
            text,
            &format!("a field lists bits from D0 to D{}", word_bits - 1),
        )?;
        Ok((name.clone(), bits))
    };
    in_order.into_iter().enumerate().map(field).collect()
}

pub(super) fn video(video: &schema::Video, fields: &Fields) -> Result<VideoMap, Mistake> {
    let field = |name: &Spanned<String>, most: usize| {
        let found = fields
            .iter()
            .find(|(own, _)| own == name.get_ref())
            .map(|(_, bits)| bits.clone())
            .filter(|bits| bits.len() <= most);
        found.ok_or_else(|| {
            Mistake(
                name.span(),
                format!(
                    "[fields] needs a `{}` of at most {most} bits",
                    name.get_ref()
                ),
            )
        })
    };
    let wire = |name: &Option<Spanned<String>>| {
        name.as_ref()
            .map(|name| field(name, 1).map(|bits| bits[0]))
            .transpose()
    };
    let pixels = video
        .pixels
        .get_ref()
        .iter()
        .map(|colours| colours.iter().map(|name| field(name, 16)).collect());
    let pixels: Vec<Vec<Vec<u32>>> = pixels.collect::<Result<_, _>>()?;
    let alike = pixels
        .iter()
        .all(|colours| [1, 3].contains(&colours.len()) && colours.len() == pixels[0].len());
    require(
        alike && (1..=8).contains(&pixels.len()),
        &video.pixels,
        "a word has 1 to 8 pixels, each of one field or each of three",
    )?;
    Ok(VideoMap {
        pixels,
        line_valid: wire(&video.line_valid)?,
        data_valid: wire(&video.data_valid)?,
        frame_valid: wire(&video.frame_valid)?,
        hsync: wire(&video.hsync)?,
        vsync: wire(&video.vsync)?,
        optional: video.optional,
    })
}
