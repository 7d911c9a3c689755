use std::f64::consts::PI;

use proptest::prelude::*;

use super::recording::{self, Heading, Row};
use super::*;
use crate::files::spreadsheet::{self, Dialect};
use crate::link::Time;

const START: WallTime = WallTime(1_772_370_000.0);

fn series(values: impl IntoIterator<Item = f64>) -> Series {
    let mut series = Series::default();
    for (index, value) in values.into_iter().enumerate() {
        series.push(START + index as f64 * 0.1, Some(value));
    }
    series
}

#[test]
fn a_one_sample_spike_shows_in_its_place_at_every_zoom() {
    let series = series((0..300_000).map(|index| if index == 123_457 { 9.0 } else { 1.0 }));
    let spike = START + 12_345.7;
    for reach in [0.5, 7.0, 90.0, 1000.0, 12_000.0, 500_000.0] {
        let columns = series.reduce(spike + -reach..spike + reach * 1.4, 800);
        assert!(columns.len() <= 802);
        let [column] = columns.iter().filter(|it| it.max == 9.0).collect::<Vec<_>>()[..] else {
            panic!("the spike is not there once at {reach} s");
        };
        assert!((column.from - spike).abs() <= reach * 2.4 / 800.0 * 2.0);
    }
}

#[test]
fn a_failed_read_is_a_gap_and_time_never_runs_back() {
    let mut series = series([1.0, f64::NAN, f64::INFINITY, 4.0]);
    series.push(START, Some(5.0));
    let kept: Vec<_> = series.between(START..START + 9.0).map(|it| it.value.to_string()).collect();
    assert_eq!(kept, ["1", "NaN", "4", "5"]);
    assert!(series.at(START + 0.25).unwrap().value.is_nan());
    assert_eq!(series.last().unwrap().time, START + 3.0 * 0.1);
}

#[test]
fn memory_stops_growing_at_the_bound() {
    let mut history = History::with_bound(40_960);
    for index in 0..100_000 {
        history.push(&0, START + f64::from(index), Some(1.0));
        if index % 1000 == 0 {
            history.push(&1, START + f64::from(index), Some(2.0));
        }
    }
    let kept = |key| history.series(&key).unwrap().between(START..START + 1e6).count();
    assert!((30_000..=40_960).contains(&(kept(0) + kept(1))));
    assert_eq!(kept(1), 100);
}

#[test]
fn a_sleep_moves_the_timeline_on_and_a_clock_set_back_does_not_fold_it() {
    let mut timeline = Timeline::default();
    let moment = Time::START + std::time::Duration::from_secs(5);
    let before = timeline.wall(moment);
    assert!(!timeline.follow(moment, before + -3600.0));
    assert_eq!(timeline.wall(moment), before);
    assert!(timeline.follow(moment, before + 600.0));
    assert!((timeline.wall(moment) - before - 600.0).abs() < 1e-3);
}

#[test]
fn statistics_between_cursors() {
    let series = series([9.0, 2.0, 4.0, 4.0, f64::NAN, 5.0, 10.0, 0.0]);
    let found = Statistics::between(&series, START + 0.1, START + 0.61).unwrap();
    assert_eq!((found.change, found.min, found.max, found.mean), (Some(8.0), 2.0, 10.0, 5.0));
    assert!(
        (found.deviation - 3.0).abs() < 1e-9 && (found.slope.unwrap() - 8.0 / 0.51).abs() < 1e-3
    );
    assert_eq!(Statistics::between(&series, START + 0.1, START + 0.45).unwrap().change, None);
    assert_eq!(Statistics::between(&series, START + 5.0, START + 6.0), None);
}

const DEAD_TIME: f64 = 1.5;

fn first_order(time: f64) -> f64 {
    1.0 - (-time / 4.0).exp()
}

fn second_order(time: f64) -> f64 {
    let (damping, damped) = (0.4, 0.84_f64.sqrt());
    1.0 - (-damping * time).exp()
        * ((damped * time).cos() + damping / damped * (damped * time).sin())
}

/// A step from 300 by `size`, sampled at 10 Hz from 5 s before it to `watched` after it.
fn respond(
    shape: fn(f64) -> f64,
    size: f64,
    watched: f64,
    mut spoil: impl FnMut(f64) -> f64,
) -> Result<StepResponse, NoStep> {
    let times =
        (-50..(watched * 10.0) as i32).map(|tick| (f64::from(tick) / 10.0 - DEAD_TIME).max(0.0));
    let series = series(times.map(|time| spoil(300.0 + size * shape(time))));
    StepResponse::analyse(&series, START + 5.0, START + 1e4, Some(300.0 + size + 3.0))
}

#[track_caller]
fn assert_near(found: f64, right: f64, tolerance: f64) {
    assert!((found - right).abs() <= tolerance, "{found} is not {right} ± {tolerance}");
}

#[test]
fn a_first_order_response_has_its_textbook_figures() {
    for size in [150.0, -150.0] {
        let step = respond(first_order, size, 60.0, |it| it).unwrap();
        assert_near(step.dead_time, DEAD_TIME - 4.0 * 0.98_f64.ln(), 0.02);
        assert_near(step.rise_time(), 4.0 * 9.0_f64.ln(), 0.02);
        assert_near(step.settling_time, DEAD_TIME + 4.0 * 50.0_f64.ln(), 0.02);
        assert_near(step.error.unwrap(), -3.0, 0.01);
        assert_eq!((step.overshoot, step.band), (0.0, 0.02));
    }
}

#[test]
fn a_second_order_response_has_its_textbook_figures() {
    let step = respond(second_order, 150.0, 40.0, |it| it).unwrap();
    assert_near(step.overshoot, (-PI * 0.4 / 0.84_f64.sqrt()).exp(), 0.002);
    assert_near(step.peak_time, DEAD_TIME + PI / 0.84_f64.sqrt(), 0.06);
    assert_near(step.rise_time(), 1.464, 0.02);
    assert_near(step.settling_time, DEAD_TIME + 8.41, 0.03);
}

#[test]
fn an_error_too_small_to_show_has_no_sign() {
    let mut step = respond(first_order, 150.0, 60.0, |it| it).unwrap();
    for (error, shown) in [(-0.02, "0 Pa"), (-3.0, "-3.0 Pa"), (0.3, "+0.3 Pa")] {
        step.error = Some(error);
        assert_eq!(step.figures("Pa")[4].1, shown);
    }
}

#[test]
fn noise_and_quantisation_move_the_figures_only_a_little() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        // Gaussian noise of 1 % of the step, read in whole numbers.
        let mut spoil =
            |value: f64| (value + 1.5 * ((0..12).map(|_| random.f64()).sum::<f64>() - 6.0)).round();
        let first = respond(first_order, 150.0, 60.0, &mut spoil).unwrap();
        assert_near(first.dead_time, DEAD_TIME, 0.6);
        assert_near(first.rise_time(), 8.79, 0.7);
        assert_near(first.settling_time, DEAD_TIME - 4.0 * first.band.ln(), 3.0);
        assert_near(first.overshoot, 0.0, 0.012);
        let second = respond(second_order, 150.0, 40.0, &mut spoil).unwrap();
        assert_near(second.overshoot, 0.254, 0.02);
        assert_near(second.rise_time(), 1.464, 0.12);
        assert_near(second.error.unwrap(), -3.0, 0.6);
    }
    let coarse = respond(first_order, 20.0, 60.0, f64::round).unwrap();
    assert_eq!(coarse.band, 0.05);
    assert_near(coarse.rise_time(), 8.79, 1.0);
}

#[test]
fn a_settled_signal_in_whole_numbers_keeps_its_figures() {
    for watched in 19..40 {
        let step = respond(second_order, 150.0, watched.into(), f64::round);
        assert_near(step.unwrap().overshoot, 0.254, 0.01);
    }
}

#[test]
fn an_unsettled_signal_gets_no_number() {
    for watched in 3..24 {
        assert_eq!(
            respond(first_order, 150.0, watched.into(), |it| it),
            Err(NoStep::NotSettled),
            "{watched} s"
        );
    }
    for tenths in 25..110 {
        assert!(
            respond(second_order, 150.0, f64::from(tenths) / 10.0, |it| it).is_err(),
            "{tenths}"
        );
    }
    assert_eq!(respond(|time| 1.0 - time.cos(), 150.0, 100.0, |it| it), Err(NoStep::NotSettled));
    assert_eq!(respond(|time| time / 100.0, 150.0, 100.0, |it| it), Err(NoStep::NotSettled));
    assert_eq!(respond(first_order, 0.0, 60.0, |it| it), Err(NoStep::NoResponse));
    assert_eq!(respond(first_order, 4.0, 60.0, f64::round), Err(NoStep::TooNoisy));
    let lost = |value: f64| if (330.0..440.0).contains(&value) { f64::NAN } else { value };
    assert_eq!(respond(first_order, 150.0, 60.0, lost), Err(NoStep::Interrupted));
}

const SAMPLE: &str = include_str!("../../tests/samples/recording-format-1.csv");

fn summary(bytes: &[u8]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording.csv");
    std::fs::write(&path, bytes).unwrap();
    let recording = recording::open(&path).unwrap();
    let signal = |(column, heading): (usize, &Heading)| {
        let samples = recording.history.series(&column).unwrap().between(START..START + 1e6);
        let values: Vec<_> =
            samples.map(|it| format!("{:.1}:{}", it.time - START, it.value)).collect();
        format!("{}|{}|{}", heading.source, heading.units, values.join(" "))
    };
    let markers = recording
        .history
        .markers()
        .iter()
        .map(|it| format!("{:?} {} {:?}", it.kind, it.label(), it.target));
    recording.headings.iter().enumerate().map(signal).chain(markers).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_frozen_recording_of_format_1_opens_whole() {
    let expected = "AHU: Flow|m³/h|0.1:300 0.3:NaN 0.5:412.5\n=1+1||0.2:-5.2 0.5:-5.1\n\
                    Write Supply airflow 300 → 450 m³/h Some((450.0, \"m³/h\"))\nNote -door open None";
    assert_eq!(summary(SAMPLE.as_bytes()), expected);
}

#[test]
fn the_frozen_recording_of_format_2_opens_whole_and_is_what_is_written() {
    let sample = include_str!("../../tests/samples/recording-format-2.csv");
    let expected = "North: Flow|m³/h|0.1:300 0.5:412.5\nSouth: Flow|m³/h|0.1:280 0.3:NaN\n\
                    event|m³/h|0.1:20 0.3:NaN\n\
                    Write South: Airflow 300 → 450.5 m³/h Some((450.5, \"m³/h\"))\n\
                    Note -door open None\nEvent North: Flow rose above 400 m³/h None";
    assert_eq!(summary(sample.as_bytes()), expected);
    let recording = recording::read(sample.as_bytes()).unwrap();
    let markers = recording.history.markers();
    assert_eq!(markers[0].source, SignalName::new("South", "Airflow"));
    let series = (0..3).map(|column| recording.history.series(&column).unwrap());
    let signals = recording.headings.iter().cloned().zip(series);
    let excerpt = recording::Excerpt::new(signals, markers, &(START..START + 9.0));
    let saved = excerpt.to_csv(Dialect::Semicolons).unwrap();
    assert_eq!(recording::read(&saved[..]).unwrap().history.markers(), markers);
    assert_eq!(summary(&saved), expected);
}

#[test]
fn a_recording_opens_after_a_kill_or_a_trip_through_excel() {
    let whole = summary(SAMPLE.as_bytes());
    assert_eq!(summary(format!("{SAMPLE}2026-03-01T14:00:00.600+01:00,41").as_bytes()), whole);
    assert_eq!(summary(format!("{SAMPLE}2026-03-0").as_bytes()), whole);

    let german = SAMPLE
        .replace(',', ";")
        .replace("412.5", "412,5")
        .replace("#N/A", "#NV")
        .replace('\n', "\r\n");
    let plain = german.trim_start_matches('\u{FEFF}').replace('→', "?");
    assert_eq!(summary(&encoding_rs::WINDOWS_1252.encode(&plain).0), whole);
    let unicode: Vec<u8> =
        SAMPLE.replace(',', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(summary(&unicode), whole);

    let newer = recording::read(SAMPLE.replace("recording 1", "recording 3").as_bytes());
    assert!(newer.err().unwrap().to_string().contains("newer Multidrop"));
}

#[test]
fn formatted_numbers_are_read_and_anything_else_is_reported() {
    let read = |cell: &str| {
        let text = format!("time;Flow\n2026-03-01T14:00:00Z;1\n2026-03-01T14:00:01Z;{cell}\n");
        let recording = recording::read(text.as_bytes()).unwrap();
        let value = recording.history.series(&0).unwrap().last().unwrap().value;
        (Some(value).filter(|it| !it.is_nan()), recording.skipped)
    };
    for cell in ["-1,301.5", "-1.301,5", "−1 301,5", "(1'301.5)", "1301,5-", "-1,3015E+03"] {
        assert_eq!(read(cell), (Some(-1301.5), None), "{cell}");
    }
    assert_eq!(read("1.000.000"), (Some(1e6), None));
    assert_eq!(read("#NV"), (None, None));
    assert_eq!(read("about 7"), (None, Some((1, 3))));
}

#[test]
fn an_export_reopens_in_either_dialect() {
    let recording = recording::read(SAMPLE.as_bytes()).unwrap();
    let with_series = |(column, heading): (usize, &Heading)| {
        (heading.clone(), recording.history.series(&column).unwrap())
    };
    let signals: Vec<_> = recording.headings.iter().enumerate().map(with_series).collect();
    for (dialect, cell) in [(Dialect::Commas, ",412.5,"), (Dialect::Semicolons, ";412,5;")] {
        let bytes = recording::Excerpt::new(
            signals.iter().cloned(),
            recording.history.markers(),
            &(START..START + 9.0),
        )
        .to_csv(dialect)
        .unwrap();
        let text = String::from_utf8_lossy(&bytes);
        assert!(text.contains(cell) && text.contains("'=1+1"), "{text}");
        assert_eq!(summary(&bytes), summary(SAMPLE.as_bytes()));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_reported_and_adding_goes_on() {
    let (changed, woken) = crossbeam_channel::unbounded();
    let on_change = move || changed.send(()).unwrap();
    let recorder = Recorder::start("/dev/full".as_ref(), Vec::new(), on_change).unwrap();
    assert_eq!(woken.iter().count(), 2);
    (0..100_000).for_each(|_| recorder.add(Row::Samples(START, Vec::new())));
    assert!(
        recorder.failure(std::time::Instant::now()).unwrap().to_string().contains("No space left")
    );
}

/// A pipe that nobody reads blocks whoever opens it, as a network drive that has gone does.
#[test]
#[cfg(target_os = "linux")]
fn a_target_that_does_not_answer_holds_nobody_up() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("run.csv");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let recorder = Recorder::start(&pipe, Vec::new(), || {}).unwrap();
    let fails_after = |recorder: &Recorder, seconds| {
        let later = std::time::Instant::now() + std::time::Duration::from_secs(seconds);
        recorder.failure(later).is_some_and(|error| error.to_string().contains("does not answer"))
    };
    assert!(fails_after(&recorder, 6));

    // Now it opens, but nobody reads it.
    let _reader = std::fs::File::open(&pipe).unwrap();
    while !recorder.is_open() {
        std::thread::yield_now();
    }
    assert!(!fails_after(&recorder, 6));
    for _ in 0..20_000 {
        recorder.add(Row::Samples(START, Vec::new()));
    }
    assert!((1..).any(|minutes| fails_after(&recorder, minutes * 60)));
}

proptest! {
    #[test]
    fn reduction_keeps_the_extremes_of_any_range(
        values in prop::collection::vec(-1e6..1e6_f64, 1..9000), from in 0.0..900.0_f64, length in 0.1..900.0_f64,
    ) {
        let series = series(values);
        let range = START + from..START + from + length;
        let inside: Vec<_> = series.reduce(range.clone(), 50).into_iter().filter(|it| range.contains(&it.from)).collect();
        let exact = || series.between(range.clone()).map(|it| it.value);
        prop_assert_eq!(inside.iter().map(|it| it.min).reduce(f64::min), exact().reduce(f64::min));
        prop_assert_eq!(inside.iter().map(|it| it.max).reduce(f64::max), exact().reduce(f64::max));
    }

    #[test]
    fn guarded_text_is_no_formula_and_comes_back(text in "[-=+@' 1a]{0,5}") {
        let cell = spreadsheet::guard(&text);
        prop_assert!(!cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok());
        prop_assert_eq!(spreadsheet::unguard(&cell), text);
    }
}
