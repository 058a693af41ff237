//! The link files of converters and image sensors, whose layout is in their options.

use super::mistake::{Mistake, require};
use super::options::Options;
use super::schema;
use super::spanned::Spanned;
use crate::model::{
    Crc, Jesd, MOST_LANES, NumberFormat, SampleMap, Split, SyncMeaning, SyncPlace, SyncWords,
    VideoMap,
};

const MOST_CONVERTERS: usize = 64;

/// What a converter and a sensor have in common.
fn whole_values(
    code: &Spanned<String>,
    options: &Options,
    lanes: usize,
) -> Result<SampleMap, Mistake> {
    let bits = options.number("bits", 12);
    require((8..=16).contains(&bits), code, "`bits` is from 8 to 16")?;
    let message = format!("`lanes` is from 1 to {MOST_LANES}");
    require((1..=MOST_LANES).contains(&lanes), code, &message)?;
    Ok(SampleMap {
        lanes,
        bits,
        pad: 0,
        is_high_first: !options.is("bit-order", "low-first"),
        split: Split::None,
        interleave: 1,
        format: None,
        slips: vec![0; lanes],
    })
}

pub(super) fn converter(code: &Spanned<String>, options: &Options) -> Result<SampleMap, Mistake> {
    let split = Split::ALL
        .into_iter()
        .find(|own| options.is("split", own.name()));
    let format = NumberFormat::ALL
        .into_iter()
        .find(|own| options.is("numbers", own.name()));
    let split = split.unwrap_or(Split::None);
    let interleave = options.number("interleave", 1).max(1) as usize;
    let in_channel = split.lanes() * interleave;
    let lanes = match options.number("lanes", 0) {
        0 => in_channel,
        lanes => lanes as usize,
    };
    let map = SampleMap {
        pad: options.number("pad", 0),
        split,
        interleave,
        format: format.or(Some(NumberFormat::OffsetBinary)),
        ..whole_values(code, options, lanes)?
    };
    let sent = map.bits.saturating_add(map.pad);
    require(sent <= 16, code, "`bits` and `pad` come to at most 16")?;
    require(
        sent.is_multiple_of(split.lanes() as u32),
        code,
        "with a `split`, `bits` and `pad` come to an even number",
    )?;
    let message = format!(
        "each channel takes {in_channel} lanes with this `split` and `interleave`, and `lanes` is {}",
        map.lanes
    );
    require(map.lanes.is_multiple_of(in_channel), code, &message)?;
    Ok(map)
}

pub(super) struct Sensor {
    pub map: SampleMap,
    pub sync: SyncWords,
    pub video: VideoMap,
}

pub(super) fn sensor(
    code: &Spanned<String>,
    sync: &schema::Sync,
    options: &Options,
) -> Result<Sensor, Mistake> {
    let pixel_lanes = options.number("lanes", 1) as usize;
    let mut map = whole_values(code, options, pixel_lanes)?;
    let words = sync_words(code, sync, map.bits)?;
    let place = if sync.training.is_empty() {
        let width = u64::from(options.number("width", 0));
        require(
            width == 0 || sync.line_end.is_empty(),
            code,
            "the codes show where each line ends, so there is no `width` to set",
        )?;
        SyncPlace::InCodes {
            line_words: (width > 0).then(|| width.div_ceil(pixel_lanes as u64)),
        }
    } else {
        map.lanes += 1;
        map.slips.push(0);
        on_own_lane(code, sync, options, map.bits)?
    };
    let order = options.applies(&sync.pixel_order, "lanes").cloned();
    let order = order.unwrap_or_else(|| (0..pixel_lanes).collect());
    let is_whole = order.len().is_multiple_of(pixel_lanes)
        && (0..order.len().max(1)).all(|pixel| order.contains(&pixel));
    let message = "a `pixel_order` has each number from 0 once, and as many for every lane";
    require(is_whole, code, message)?;

    let bits_of = |lane: u32| vec![(lane * map.bits..(lane + 1) * map.bits).collect()];
    let video = VideoMap {
        pixels: (0..pixel_lanes as u32).map(bits_of).collect(),
        pixel_order: order,
        ..VideoMap::default()
    };
    Ok(Sensor {
        map,
        sync: SyncWords { words, place },
        video,
    })
}

fn on_own_lane(
    code: &Spanned<String>,
    sync: &schema::Sync,
    options: &Options,
    bits: u32,
) -> Result<SyncPlace, Mistake> {
    let polynomial = options.applies(&sync.crc_polynomial, "bits").copied();
    let has_all = [&sync.image, &sync.crc, &sync.line_end]
        .iter()
        .all(|words| !words.is_empty());
    match polynomial.filter(|&own| has_all && u32::from(own) >> bits == 0) {
        Some(polynomial) => Ok(SyncPlace::OnOwnLane {
            crc: Crc {
                polynomial,
                starts_from_ones: options.is("crc-seed", "ones"),
            },
        }),
        None => Err(Mistake::at(
            code,
            format!(
                "with `training`, [sync] needs `image`, `line_end`, `crc`, and a `crc_polynomial` \
                 for {bits} bits"
            ),
        )),
    }
}

fn sync_words(
    code: &Spanned<String>,
    sync: &schema::Sync,
    bits: u32,
) -> Result<Vec<(u16, SyncMeaning)>, Mistake> {
    use SyncMeaning::*;
    let lists = [
        (&sync.line_start, LineStart),
        (&sync.frame_start, FrameStart),
        (&sync.line_end, LineEnd),
        (&sync.frame_end, FrameEnd),
        (&sync.blank_start, BlankStart),
        (&sync.blank_end, BlankEnd),
        (&sync.data_start, DataStart),
        (&sync.data_frame_start, DataFrameStart),
        (&sync.image, Image),
        (&sync.black, Black),
        (&sync.crc, Crc),
        (&sync.training, Training),
    ];
    require(
        !sync.line_start.is_empty(),
        code,
        "[sync] needs a `line_start`",
    )?;
    let given_bits = sync.top_bits.unwrap_or(bits);
    require(
        (1..=16).contains(&given_bits),
        code,
        "`top_bits` is from 1 to 16",
    )?;
    let mut words: Vec<(u16, SyncMeaning)> = Vec::new();
    for (list, meaning) in lists {
        for given in list {
            let value = u32::from(*given.get_ref());
            let message = format!("this does not fit in {given_bits} bits");
            require(value >> given_bits == 0, given, &message)?;
            let word = (value << bits >> given_bits) as u16;
            let is_new = words.iter().all(|&(own, _)| own != word);
            require(is_new, given, "this sync word has two meanings")?;
            words.push((word, meaning));
        }
    }
    Ok(words)
}

pub(super) fn jesd(code: &Spanned<String>, options: &Options) -> Result<Jesd, Mistake> {
    let jesd = Jesd {
        lanes: options.number("lanes", 1) as usize,
        frame_octets: options.number("F", 2) as usize,
        multiframe_frames: options.number("K", 32) as usize,
        converters: options.number("M", 1) as usize,
        bits: options.number("N", 16),
        word_bits: options.number("NP", 16),
        control_bits: options.number("CS", 0),
        is_scrambled: options.is("scrambling", "on"),
    };
    let is_in_range = (1..=MOST_LANES).contains(&jesd.lanes)
        && (1..=256).contains(&jesd.frame_octets)
        && (1..=32).contains(&jesd.multiframe_frames)
        && (1..=MOST_CONVERTERS).contains(&jesd.converters)
        && (1..=32).contains(&jesd.bits)
        && jesd.control_bits <= 3
        && jesd.word_bits <= 32;
    let message =
        "there are 1 to 16 `lanes`, `F` is to 256, `M` to 64, and `K`, `N` and `NP` to 32";
    require(is_in_range, code, message)?;
    require(
        jesd.bits + jesd.control_bits <= jesd.word_bits,
        code,
        "`N` and `CS` come to at most `NP`",
    )?;
    require(
        (17..=1024).contains(&jesd.multiframe_octets()),
        code,
        "`F` times `K` is from 17 to 1024",
    )?;
    let message = format!(
        "a frame of {} octets on {} lanes must hold 1 to 32 samples of {} converters, at {} bits each",
        jesd.frame_octets, jesd.lanes, jesd.converters, jesd.word_bits
    );
    require((1..=32).contains(&jesd.samples()), code, &message)?;
    Ok(jesd)
}
