//! Whole files, as instruments write them.

use super::*;
use crate::testing::{input, transcript};
use crate::{ChannelKind, Obstacle};

fn opened_with(text: &str, radixes: &[&str]) -> Result<Part, String> {
    let stated: Vec<_> = radixes.iter().map(|own| own.parse().unwrap()).collect();
    open(&input(text), &mut RadixRules::new(&stated)).map_err(|error| error.to_string())
}

fn opened(text: &str) -> Part {
    opened_with(text, &[]).unwrap()
}

fn changes(text: &str) -> String {
    let (changes, ending) = transcript(&opened(text));
    assert_eq!(ending.unwrap(), None);
    changes
}

fn names(part: &Part) -> Vec<&str> {
    part.channels.iter().map(|own| own.name.as_str()).collect()
}

fn refusal(text: &str) -> String {
    match opened_with(text, &[]) {
        Ok(part) => transcript(&part).1.unwrap_err().to_string(),
        Err(problem) => problem,
    }
}

#[test]
fn even_times_make_each_row_a_sample() {
    let part = opened("Model;X\n\nTime (ns);CH1\n-2;0,5\n0;0,25\n2;1\n");
    assert_eq!(names(&part), ["CH1"]);
    assert_eq!((part.axis.rate, part.axis.start_s), (Some(5e8), -2e-9));
    assert_eq!(transcript(&part).0, "#0 0=0.5 #1 0=0.25 #2 0=1 #3");
}

#[test]
fn uneven_times_make_each_row_a_change() {
    let text = "Time [s],a\n0.000000000,0\n0.000000001,1\n0.000000009,0\n";
    assert_eq!(changes(text), "#0 0=0 #1000 0=1 #9000 0=0");
}

#[test]
fn sample_numbers_give_each_rows_position() {
    let text = "Sample, Channel 0\n2, 0\n10, 1\n14, 0\n";
    assert_eq!(changes(text), "#0 0=0 #8 0=1 #12 0=0");
    assert_eq!(opened(text).axis.rate, None);
    assert_eq!(changes("Sample,a\n2.0,0\n1e1,1\n14.0,0\n"), changes(text));
    let grouped = "Sample;a\n997;0\n998;1\n999;0\n1 002;1\n1 004;0\n1 005;1\n";
    assert!(refusal(grouped).contains("line 5: `1 002`"));
}

#[test]
fn a_new_window_or_a_lost_row_is_a_break() {
    let text = "Sample in Buffer,Sample in Window,d[3:0]\n0,0,a\n1,1,3\n2,0,f\n4,2,f\n";
    let expected = "#0 0=1010 #1 0=0011 #2 gap 0=1111 #3 gap 0=1111 #4";
    assert_eq!(changes(text), expected);
}

#[test]
fn a_short_row_is_an_error_unless_the_file_was_cut_there() {
    let text = "Sample,a,b\n0,0,1\n1,1,1\n2,0,1\n3,1,0\n4,1,1\n5,0,0\n6,1";
    let (_, cut) = transcript(&opened(text));
    assert_eq!(cut.unwrap().unwrap(), "its last line, 8, is incomplete");
    assert!(refusal(&format!("{text}\n")).contains("line 8: it has 2 of 3"));
}

#[test]
fn millivolts_are_scaled_wherever_the_unit_stands() {
    for heading in [
        "Time,CH1 (mV)",
        "TIME,CH1[MV]",
        "Time,CH1\n(s),(mv)",
        "Vertical Units,mV\nTime,CH1",
        "# time,ch1_mV",
    ] {
        let text = format!("{heading}\n0.5,250.0\n1.5,-500\n2.5,250\n");
        assert_eq!(
            changes(&text),
            "#0 0=0.25 #1 0=-0.5 #2 0=0.25 #3",
            "{heading}"
        );
    }
}

#[test]
fn numbers_with_no_unit_are_volts_only_if_they_could_be() {
    let is_in_volts = |values: [&str; 2]| {
        let [low, high] = values;
        opened(&format!("Time,a\n0.5,{low}\n1.5,{high}\n2.5,{low}\n")).channels[0].is_in_volts
    };
    assert!(is_in_volts(["-0.35", "0.35"]));
    assert!(!is_in_volts(["-35", "35"]));
    assert!(!is_in_volts(["-350.5", "350.5"]));
}

#[test]
fn a_level_beyond_the_screen_is_the_nearest_on_it() {
    let text = "Time,V\n0,-0.5\n1,0.25\n2,-0.5\n3,9.9e37\n4,9.9e37\n5,-∞\n6,0.25\n";
    let expected = "#0 0=-0.5 #1 0=0.25 #2 0=-0.5 #3 #4 0=0.25 #5 0=-0.5 #6 0=0.25 #7";
    assert_eq!(changes(text), expected);
}

#[test]
fn signals_with_names_like_time_stay_channels() {
    let part = opened("time_valid,sample,x\n0,1,0\n1,0,0\n0,1,1\n1,1,0\n");
    assert_eq!(names(&part), ["time_valid", "sample", "x"]);
    let part = opened("count[7:0],d\n00,1\n01,0\n02,1\n03,1\n");
    assert_eq!(names(&part), ["count", "d"]);
}

#[test]
fn times_that_count_down_beside_row_numbers_give_the_rate() {
    let rows = "0,3.000,250\n1,2.996,500\n2,2.992,250\n3,2.988,0\n";
    let part = opened(&format!("#,Time(ms),CH1(mV)\n{rows}"));
    assert_eq!((names(&part), part.axis.rate), (vec!["CH1"], Some(250e3)));
    assert!(refusal("Time (s),a\n3,0.5\n2,0.5\n1,0.5\n").contains("sort the rows"));
}

#[test]
fn the_axis_may_be_in_the_heading_or_the_notes() {
    for start in [
        "CH1,CH2,Start,Increment,\nVolt,Volt,-6e-02,1e-04\n0.1,0.5,\n0.2,0.5,\n0.3,0.25,\n",
        "Sample Interval,1e-4,\n,,\n,CH1,CH2\n,0.1,0.5\n,0.3,0.5\n,0.2,0.25\n",
        "\"TraceName\",\"CH1\",\"CH2\"\n\"HResolution\",1e-4,1e-4\n\"Time\",\"9:30:00\",\"9:30:00\"\n\n\
         ,0.1,0.5\n,0.3,0.5\n,0.2,0.25\n",
    ] {
        let part = opened(start);
        assert_eq!(
            (names(&part), part.axis.rate),
            (vec!["CH1", "CH2"], Some(1e4))
        );
    }
}

#[test]
fn the_notes_above_one_column_have_a_separator_of_their_own() {
    let part = opened("Source,CH1\nXInc:,2.5E-11\nTime,\nData:\n0.1\n0.3\n0.2\n0.1\n");
    assert_eq!((names(&part), part.axis.rate), (vec!["CH1"], Some(4e10)));
}

#[test]
fn tables_side_by_side_are_channels_named_by_their_notes() {
    let rows = "0.0,0.5,0.0,0.1,\n0.1,0.2,0.1,0.3,\n0.2,0.5,0.2,0.1,\n";
    let notes = "Source,CH1,Source,CH3,\nWaveform Data,,Waveform Data,,\n";
    assert_eq!(names(&opened(&format!("{notes}{rows}"))), ["CH1", "CH3"]);
    let apart = opened("Time,a,Time,b\n0.0,0.5,0,0.1\n0.1,0.2,2,0.3\n0.2,0.5,4,0.1\n");
    let obstacles = apart.channels.iter().map(|own| own.obstacle.is_some());
    assert!(obstacles.eq([false, true]));
}

#[test]
fn sigroks_cut_period_gives_way_to_its_rate() {
    let notes =
        "; CSV generated by libsigrok 0.5.2\n; Channels (2/13): D0, D1\n; Samplerate: 24 MHz";
    for heading in ["nanoseconds,logic,logic", "Time,D0,D1"] {
        let part = opened(&format!(
            "{notes}\n{heading}\n41,1,0\n82,1,0\n123,0,1\n164,0,1\n"
        ));
        assert_eq!(
            (names(&part), part.axis.rate),
            (vec!["D0", "D1"], Some(24e6))
        );
    }
}

#[test]
fn a_time_in_no_known_unit_gives_no_time_base() {
    assert_eq!(opened("Time,a\n0,1\n10,1\n20,0\n").axis.rate, None);
    assert_eq!(opened("Time (?s),a\n0.0,1\n0.5,1\n1.0,0\n").axis.rate, None);
    assert_eq!(
        opened("Time,a\n0 ns,1\n10 ns,1\n20 ns,0\n").axis.rate,
        Some(1e8)
    );
}

#[test]
fn a_column_with_two_readings_is_an_obstacle_until_its_radix_is_stated() {
    let text = "Sample in Buffer,Sample in Window,top/d[7:0],e\n0,0,9,0\n1,1,10,1\n";
    let part = opened(text);
    assert!(matches!(
        part.channels[0].obstacle,
        Some(Obstacle::Unread { .. })
    ));
    assert_eq!(part.channels[1].obstacle, None);
    let first = |radix| transcript(&opened_with(text, &[radix]).unwrap()).0;
    assert!(first("dec").contains("#1 0=00001010"));
    assert!(first("d=hex").contains("#1 0=00010000"));
}

#[test]
fn a_radix_that_was_never_needed_is_settled_by_a_later_letter() {
    let text = |last: &str| format!("d[7:0]\n{}{last}\n10\n", "0\n".repeat(LOOK_BYTES / 2));
    assert!(changes(&text("c")).contains("0=00010000 #"));
    assert!(refusal(&text("9")).contains("--radix"));
}

#[test]
fn a_mark_that_may_separate_thousands_is_an_obstacle() {
    let is_refused = |rows: &str| {
        let part = opened(&format!("Time (ns);a (mV)\n{rows}"));
        part.channels[0].obstacle.is_some()
    };
    assert!(is_refused("0.5;1,272\n1.5;1,020\n2.5;1,272\n"));
    assert!(is_refused("0;1.272\n1;924\n2;1.272\n"));
    assert!(!is_refused("0,5;1,272\n1,5;1,020\n2,5;1\n"));
}

#[test]
fn hex_with_no_stated_width_is_as_wide_as_its_digits() {
    let part =
        opened("Sample in Buffer\tSample in Window\tadc\tfifo\n0\t0\t00F5\t\n1\t1\t0113\t\n");
    assert_eq!(part.channels[0].kind, ChannelKind::Bus(15, 0));
    assert_eq!(part.channels[1].obstacle, Some(Obstacle::Empty));
    let part = opened("Time[s], Data[Hex]\n0.0, 0\n0.1, D\n0.4, 1\n");
    assert_eq!(names(&part), ["Data[0]", "Data[1]", "Data[2]", "Data[3]"]);
}

#[test]
fn what_cannot_be_read_is_refused_by_its_cause() {
    for (text, cause) in [
        ("Time(s),A\n0,1\n8e-09,1\n1,2e-08,0\n", "decimal comma"),
        ("Time,A\n0,0,0,35\n0,1,0,25\n", "decimal comma"),
        ("Time,A\n0.0,0.3\n0.0,0.2\n0.0,0.3\n", "times are equal"),
        ("Time,A\noops,0.3\n1,0.2\n2,0.3\n3,0.3\n", "line 2: `oops`"),
        (
            "Time,A\n998,1\n999,0\n\"1,000\",1\n\"1,001\",1\n",
            "thousands",
        ),
        ("Frequency (Hz),A\n0,0.3\n1,0.2\n", "spectrum"),
        ("Time Lane A\n0.0 0.3\n0.1 0.2\n", "spaces out of its names"),
        ("t\0,\0a\0\n\0", "UTF-16"),
    ] {
        assert!(refusal(text).contains(cause), "{text}: {}", refusal(text));
    }
}

#[test]
fn any_jumble_of_headings_and_values_is_read_or_refused() {
    let words = "Time (ns)|t|Sample|Sample in Window|Sample in Buffer|X|Start|Increment|Volt|(mV)|\
                 d[3:0]|e[0:0]|Data[Hex]|D7-D0|Radix - HEX|SIGNED|Source|Sample rate: 1 MHz|#|\
                 Waveform Data|time unit: s|\"|µ（|#N/A|2024-01-01T00:00:00.5+01";
    let values = "0|1|1|2|3|||0.5|1,250|-7|1e308|9.9e37|nan|ff|0x|x|00|5 ns|3 mV|-0|2.0";
    let (words, values): (Vec<_>, Vec<_>) =
        (words.split('|').collect(), values.split('|').collect());
    let mut random = fastrand::Rng::with_seed(1);
    let mut read = 0;
    for _ in 0..2000 {
        let separator = random.choice([",", ";", " ", "\t"]).unwrap();
        let (width, heading_rows) = (random.usize(1..6), random.usize(..4));
        let mut text = String::new();
        for row in 0..heading_rows + random.usize(1..9) {
            let count = if random.u8(..8) == 0 {
                random.usize(..7)
            } else {
                width
            };
            let cell = |column: usize| match random.u8(..12) {
                1.. if row < heading_rows => random.choice(&words).unwrap().to_string(),
                3.. if column == 0 => row.to_string(),
                _ => random.choice(&values).unwrap().to_string(),
            };
            text += &((0..count).map(cell).collect::<Vec<_>>().join(separator) + "\n");
        }
        let radixes = [&["hex"][..], &["d=dec"], &[], &[]][random.usize(..4)];
        if let Ok(part) = opened_with(&text, radixes) {
            read += usize::from(transcript(&part).1.is_ok());
        }
    }
    assert!(read > 200, "{read}");
}
