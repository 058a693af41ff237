//! What the bits of a word mean: its named fields, and the picture that they may carry.

use super::mistake::{Mistake, require};
use super::schema;
use super::slots::parse_lane;
use super::spanned::Spanned;
use crate::model::{Field, Link, VideoMap};

const MOST_FIELDS: usize = 64;
const LONGEST_NAME: usize = 64;
const WIDEST_COLOUR: usize = 16;

/// In the order of the file.
pub(super) fn fields(fields: &schema::Fields, link: &Link) -> Result<Vec<Field>, Mistake> {
    let mut in_order: Vec<_> = fields.iter().collect();
    in_order.sort_by_key(|(_, text)| text.span().start);
    let mut fields = Vec::new();
    for (name, text) in in_order {
        let message = "there are up to 64 fields, each named with letters, digits and underscores";
        require(
            is_plain_name(name) && fields.len() < MOST_FIELDS,
            text,
            message,
        )?;
        fields.push(Field {
            name: name.clone(),
            bits: bits(text, link)?,
        });
    }
    Ok(fields)
}

fn is_plain_name(name: &str) -> bool {
    name.len() <= LONGEST_NAME
        && name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name
            .chars()
            .all(|symbol| symbol.is_ascii_alphanumeric() || symbol == '_')
}

fn bits(text: &Spanned<String>, link: &Link) -> Result<Vec<u32>, Mistake> {
    // A bus's width is not known yet.
    let word_bits = if link.is_bus() {
        64
    } else {
        link.word_bits() * link.columns() as u32
    };
    let slots = parse_lane(text.get_ref(), &link.options).map_err(|why| Mistake::at(text, why))?;
    let data_bits = slots.iter().filter_map(|slot| slot.data_bit());
    let bits: Vec<u32> = data_bits.filter(|&bit| bit < word_bits).collect();
    let is_sound = bits.len() == slots.len() && (1..=64).contains(&bits.len());
    require(
        is_sound,
        text,
        &format!("a field lists bits from D0 to D{}", word_bits - 1),
    )?;
    Ok(bits)
}

pub(super) fn video(video: &schema::Video, link: &Link) -> Result<VideoMap, Mistake> {
    let fields = &link.fields;
    let is_one_word = link.columns() == 1;
    require(
        is_one_word || (link.slot_map().is_some() && video.line_valid.is_some()),
        &video.pixels,
        "a picture in rows of several values needs `lanes` and a `line_valid`",
    )?;
    let bits_of = |name: &Spanned<String>, most: usize| {
        let wanted = name.get_ref();
        match fields.iter().find(|field| field.name == *wanted) {
            Some(field) if field.bits.len() <= most => Ok(field.bits.clone()),
            _ => Err(Mistake::at(
                name,
                format!("[fields] needs a `{wanted}` of at most {most} bits"),
            )),
        }
    };
    let wire = |name: &Option<Spanned<String>>| match name {
        Some(name) => {
            let bit = bits_of(name, 1)?[0];
            let is_in_first = is_one_word || bit < link.word_bits();
            require(
                is_in_first,
                name,
                "a picture's timing is in a row's first value",
            )?;
            Ok::<_, Mistake>(Some(bit))
        }
        None => Ok(None),
    };
    let mut pixels: Vec<Vec<Vec<u32>>> = Vec::new();
    for colours in video.pixels.get_ref() {
        let colours = colours.iter().map(|name| bits_of(name, WIDEST_COLOUR));
        pixels.push(colours.collect::<Result<_, _>>()?);
    }
    let are_all = |count: usize| pixels.iter().all(|colours| colours.len() == count);
    let is_sound = (1..=8).contains(&pixels.len()) && (are_all(1) || are_all(3));
    require(
        is_sound,
        &video.pixels,
        "a word has 1 to 8 pixels, each of one field or each of three",
    )?;
    Ok(VideoMap {
        pixels,
        pixel_order: Vec::new(),
        line_valid: wire(&video.line_valid)?,
        data_valid: wire(&video.data_valid)?,
        frame_valid: wire(&video.frame_valid)?,
        hsync: wire(&video.hsync)?,
        vsync: wire(&video.vsync)?,
        optional: video.optional,
    })
}
