use super::model::{Dynamics, Model};
use super::*;
use crate::trend::recording::{self, Heading};
use crate::trend::{Series, SignalName, WallTime};

const EVERYTHING: std::ops::Range<WallTime> = WallTime(-1e9)..WallTime(1e12);

#[track_caller]
fn assert_close(found: f64, right: f64, share: f64) {
    assert!((found - right).abs() <= right.abs() * share, "{found} is not {right}");
}

fn lag(gain: f64, time_constant: f64, dead_time: f64) -> Model {
    Model { gain, dynamics: Dynamics::Lag(time_constant), dead_time }
}

/// Rows of time, input and output, with the name and units of the last two.
fn fit_named(rows: &[[f64; 3]], names: [(&str, &str); 2]) -> Result<Fit, NoModel> {
    let [input, output] = [1, 2].map(|column| {
        let mut series = Series::default();
        rows.iter().for_each(|row| series.push(WallTime(row[0]), Some(row[column])));
        let (name, units) = names[column - 1];
        (Heading { source: SignalName::named(name), units: units.into() }, series)
    });
    Fit::of(&TestData::new((&input.0, &input.1), (&output.0, &output.1), &EVERYTHING)?)
}

fn fit(rows: &[[f64; 3]]) -> Result<Fit, NoModel> {
    fit_named(rows, [("Valve", "%"), ("Air", "°C")])
}

/// The input goes from 30 to 50 at 60 s. `output` is handed the seconds since then.
fn one_step(mut output: impl FnMut(f64) -> f64) -> Vec<[f64; 3]> {
    let row = |time: f64| [time, if time < 60.0 { 30.0 } else { 50.0 }, output(time - 60.0)];
    (0..600).map(f64::from).map(row).collect()
}

fn rise(seconds: f64, time_constant: f64) -> f64 {
    1.0 - (-seconds.max(0.0) / time_constant).exp()
}

fn gaussian(random: &mut fastrand::Rng) -> f64 {
    (0..12).map(|_| random.f64()).sum::<f64>() - 6.0
}

#[test]
fn simc_gives_the_settings_of_the_worked_examples() {
    for [gain, time_constant, dead_time, kc, ti] in [
        [1.0, 1.1, 0.1, 5.5, 0.8],
        [1.0, 2.5, 1.47, 0.850, 2.5],
        [1.5, 1.05, 0.15, 2.333, 1.05],
        [1.0, 1.5, 2.5, 0.3, 1.5],
        [1.0, 1.1, 0.148, 3.716, 1.1],
        [1.0, 1.5, 3.5, 0.2143, 1.5],
        [1.0, 1.5, 1.5, 0.5, 1.5],
        [1.0, 21.0, 2.0, 5.25, 16.0],
        [1.0, 7.0, 5.0, 0.7, 7.0],
    ] {
        let advice = Advice::simc(lag(gain, time_constant, dead_time), dead_time);
        assert_close(advice.gain, kc, 0.001);
        assert_close(advice.integral_time, ti, 0.001);
    }
    let level = Model { gain: 0.2, dynamics: Dynamics::Integrating, dead_time: 5.0 };
    let advice = Advice::simc(level, 5.0);
    assert_eq!((advice.gain, advice.integral_time), (0.5, 40.0));
}

#[test]
fn settings_come_in_the_forms_that_controllers_ask_for() {
    let advice = Advice::simc(lag(-0.4, 90.0, 15.0), 30.0);
    let facts = advice.facts("%", "°C", Spans { input: None, output: Some(50.0) });
    let values: Vec<_> = facts[1..].iter().map(|fact| fact.1.as_str()).collect();
    let right = ["5.00 %/°C", "20.0 °C", "2.50", "40.0 %", "90.0 s = 1.50 min", "direct acting"];
    assert_eq!(values, right);
    assert_eq!(advice.facts("V", "°C", Spans::default()).len(), 4);
}

#[test]
fn random_processes_are_recovered_under_noise_and_their_advice_is_stable() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let gain = 10_f64.powf(random.f64() * 4.0 - 2.0) * if random.bool() { 1.0 } else { -1.0 };
        let time_constant = 10_f64.powf(random.f64() * 3.0);
        let dead_time = time_constant * 10_f64.powf(random.f64() * 1.7 - 1.3);
        // From a test that is stopped well before it settles to one with three steps.
        let hold = dead_time + time_constant * (2.0 + random.f64() * 3.0);
        let sizes = &[10.0, -18.0, 5.0][..random.usize(1..=3)];
        let interval = hold * (sizes.len() as f64 + 0.3) / 600.0;
        let (mut rows, mut steps, mut time) = (Vec::new(), Vec::new(), 0.0);
        for index in 0..600 {
            time += interval * (0.5 + random.f64());
            if steps.len() < sizes.len() && time > hold * (0.3 + steps.len() as f64) {
                steps.push((time, sizes[steps.len()]));
            }
            let answers =
                steps.iter().map(|it| it.1 * rise(time - it.0 - dead_time, time_constant));
            let output = 70.0 + gain * (answers.sum::<f64>() + 0.15 * gaussian(&mut random));
            let input = 40.0 + steps.iter().map(|it| it.1).sum::<f64>();
            rows.push([time, input, if index % 150 > 135 { f64::NAN } else { output }]);
        }
        let found = fit(&rows).unwrap_or_else(|why| panic!("seed {seed}: {why}"));
        assert_close(found.model.gain, gain, 0.05);
        assert_close(found.model.time_constant().unwrap(), time_constant, 0.1);
        assert!((found.model.dead_time - dead_time).abs() < time_constant * 0.05, "seed {seed}");
        assert_close(found.rms, 0.15 * gain.abs(), 0.15);
        for smoothness in [1.0, 10.0] {
            let advice = found.advise(found.tightest() * smoothness);
            let seconds = 25.0 * (advice.closed_loop_time + dead_time);
            let curve = advice.simulate(lag(gain, time_constant, dead_time), seconds);
            assert!(curve.iter().all(|it| it.1 < 1.35), "seed {seed}");
            assert!(curve[1500..].iter().all(|it| (it.1 - 1.0).abs() < 0.01), "seed {seed}");
        }
    }
}

#[test]
fn a_level_is_integrating_whether_or_not_it_was_in_balance() {
    for drift in [0.0, -0.03] {
        let mut random = fastrand::Rng::with_seed(1);
        let level = |t: f64| 40.0 + drift * t + 0.1 * (t - 12.0).max(0.0);
        let found = fit(&one_step(|t| level(t) + 0.05 * gaussian(&mut random))).unwrap();
        assert_eq!(found.model.dynamics, Dynamics::Integrating);
        assert_close(found.model.gain, 0.005, 0.02);
        assert_close(found.model.dead_time, 12.0, 0.05);
        let preview = found.advise(found.tightest()).preview();
        assert_close(preview[preview.len() - 1].1, 1.0, 0.02);
    }
}

#[test]
fn no_dead_time_still_gives_a_moderate_gain() {
    let found = fit(&one_step(|t| 20.0 + 8.0 * rise(t, 50.0))).unwrap();
    assert!(found.model.dead_time < 0.01);
    assert_close(found.advise(found.tightest()).gain, 50.0 / (0.4 * 6.0), 0.01);
    assert_close(found.advise(0.0).gain, 50.0 / 0.4, 0.01);
}

#[test]
fn a_long_test_with_an_input_that_never_rests_is_fitted() {
    let (mut state, mut rows) = (0.0, Vec::new());
    let input = |tick: i32| if tick < 500 { 0.0 } else { 5.0 + (f64::from(tick) / 700.0).sin() };
    for tick in 0..20_000 {
        rows.push([f64::from(tick) * 0.1, 30.0 + input(tick), 9.0 + 2.0 * state]);
        state += (input(tick - 70) - state) * rise(0.1, 40.0);
    }
    let model = fit(&rows).unwrap().model;
    assert_close(model.gain, 2.0, 0.005);
    assert_close(model.time_constant().unwrap(), 40.0, 0.01);
    assert_close(model.dead_time, 7.0, 0.03);
}

#[test]
fn data_that_supports_no_model_gets_the_reason() {
    let why = |rows: &[[f64; 3]]| fit(rows).err().unwrap();
    let good = one_step(|t| 20.0 + 8.0 * rise(t - 5.0, 50.0));
    assert_eq!(why(&good[..50]), NoModel::SteadyInput);
    assert_eq!(why(&good[..65]), NoModel::TooFewSamples);
    assert_eq!(why(&one_step(|_| 21.3)), NoModel::NoResponse);
    assert_eq!(why(&one_step(|t| t * 0.01)), NoModel::NoResponse);
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        assert_eq!(why(&one_step(|_| gaussian(&mut random))), NoModel::NoResponse);
    }
    let ringing = |t: f64| 1.0 - (-t.max(0.0) / 40.0).exp() * (t.max(0.0) / 10.0).cos();
    assert!(matches!(why(&one_step(ringing)), NoModel::PoorFit(_)));
    let mut lost = good;
    lost[50..70].iter_mut().for_each(|row| row[1] = f64::NAN);
    assert_eq!(why(&lost), NoModel::ChangeInGap);
    assert!(fit(&one_step(|t| 1e300 * rise(t, 9.0))).is_err());
}

#[test]
fn a_set_point_step_is_told_by_its_name_or_by_the_output_following_it() {
    let followed = one_step(|t| 30.0 + 20.0 * rise(t - 5.0, 30.0));
    let why = |rows, names| fit_named(rows, names).err();
    assert_eq!(why(&followed, [("Demand", "Pa"), ("Duct", "Pa")]), Some(NoModel::SetPointStep));
    assert_eq!(why(&followed, [("u", ""), ("y", "")]), Some(NoModel::SetPointStep));
    assert_eq!(why(&followed[..90], [("Duct SP", ""), ("y", "")]), Some(NoModel::SetPointStep));
    // The inner loop's set point is the output of the outer controller.
    assert_eq!(why(&followed, [("Speed set point", "%"), ("Duct", "Pa")]), None);
}

#[test]
fn any_csv_with_a_time_in_seconds_opens() {
    let times = |text: &str| {
        let recording = recording::read(text.as_bytes()).unwrap();
        let series = recording.history.series(&0).unwrap();
        let start = series.first().unwrap().time;
        let times: Vec<_> = series.between(EVERYTHING).map(|it| it.time - start).collect();
        (times, recording.skipped)
    };
    assert_eq!(times("t,value\n-1,5\n0.5,6\n"), (vec![0.0, 1.5], None));
    assert_eq!(times("Valve;Time (min)\n5;0\n6;0,5\n"), (vec![0.0, 30.0], None));
    assert_eq!(times("time_ms,u\n0,5\n250,6\n100,7\n"), (vec![0.0, 0.25], Some((1, 4))));
    // A spreadsheet that has turned a recording's times into numbers counts them in days.
    assert!(recording::read("time (multidrop recording 1),a\n46082.5,1\n".as_bytes()).is_err());
}

#[test]
#[ignore = "a benchmark"]
fn a_fit_of_100_000_samples() {
    let mut random = fastrand::Rng::with_seed(1);
    let row = |tick: i32| {
        let time = f64::from(tick) * 0.2;
        let input = if time < 2000.0 { 30.0 } else { 50.0 } + 0.01 * gaussian(&mut random);
        [time, input, 20.0 + 8.0 * rise(time - 2300.0, 3000.0) + 0.1 * gaussian(&mut random)]
    };
    let rows: Vec<_> = (0..100_000).map(row).collect();
    let began = std::time::Instant::now();
    let model = fit(&rows).unwrap().model;
    println!("100,000 samples, the input changing at each: {:?}", began.elapsed());
    assert_close(model.dead_time, 300.0, 0.03);
}
