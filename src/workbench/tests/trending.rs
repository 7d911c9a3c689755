//! Steps, computed signals, events, the trend's rate, and the tuning of the demo's loop.

use super::*;
use crate::project::{ComputedSignal, TrendedPoint};
use crate::trend::tuning::{NoModel, Spans};
use crate::trend::{MarkerKind, SignalName, WallTime, recording};

const AIRFLOW: &str = "Supply airflow";

fn two_units() -> Desk {
    let devices = vec![
        device("tac6", 2, &[(SUPPLY_AIRFLOW, 300)]),
        device("tac6", 3, &[(SUPPLY_AIRFLOW, 280)]),
    ];
    let mut desk = Desk::new(devices, &[(2, "tac6"), (3, "tac6")]);
    desk.edit(2, |unit| unit.name = "North".into());
    desk.edit(3, |unit| unit.name = "South".into());
    desk
}

fn demo() -> Desk {
    let mut desk = Desk::through(Endpoint::Demo, Vec::new(), &[(2, "tac6"), (12, "demo-loop")]);
    desk.bus.wire().units =
        std::mem::take(&mut crate::sim::demo_site(desk.clock.clone()).wire().units);
    for point in ["Duct pressure", "Pressure set point", "Fan output"] {
        desk.apply(TrendAction::Toggle(desk.key(12), point.into()));
    }
    desk.run_for(ms(15_000));
    desk
}

impl Desk {
    fn latest_step(&self) -> StepTest {
        let (signals, markers) =
            (self.bench.trend.signals(&self.bench.plant), self.bench.trend.markers());
        let marker = latest_step(markers, &signals).unwrap();
        StepTest::analyse(marker, likeliest_response(marker, &signals).unwrap(), markers, &signals)
    }

    /// A signal's values, without repeats.
    fn values_of(&self, name: &str) -> Vec<String> {
        let signals = self.bench.trend.signals(&self.bench.plant);
        let series = signals.iter().find(|it| it.name == name).unwrap().series.unwrap();
        let samples = series.between(WallTime(0.0)..WallTime(f64::MAX));
        let mut values: Vec<_> = samples.map(|it| it.value.to_string()).collect();
        values.dedup();
        values
    }

    fn events(&self) -> Vec<String> {
        let markers = self.bench.trend.markers().iter();
        markers.filter(|it| it.kind == MarkerKind::Event).map(|it| it.label()).collect()
    }

    fn fit(&mut self, input: &str, from: WallTime) {
        let [input, output] = [input, "Duct pressure"].map(|it| SignalName::new("demo-loop", it));
        self.apply(TrendAction::Fit(LoopTest {
            input,
            output,
            range: from..self.bench.plant.now(),
        }));
        self.catch_up();
    }
}

fn difference() -> ComputedSignal {
    ComputedSignal {
        name: "Excess".into(),
        units: "m³/h".into(),
        expression: "{North: Supply airflow} - {South: Supply airflow}".into(),
        ..ComputedSignal::default()
    }
}

#[test]
fn the_demo_loop_is_tuned_from_a_step_test() {
    let mut desk = demo();
    let start = desk.bench.plant.now() + -10.0;
    desk.set(12, "Pressure set point", "200");
    desk.run_for(ms(100_000));
    let before = desk.latest_step().response.unwrap();
    assert!(before.overshoot > 0.35, "{before:?}");
    desk.fit("Pressure set point", start);
    assert!(matches!(
        desk.bench.trend.tuning.as_ref().unwrap().fit,
        Some(Err(NoModel::SetPointStep))
    ));

    desk.set(12, "Mode", "Manual");
    let start = desk.bench.plant.now();
    desk.run_for(ms(5000));
    desk.set(12, "Fan output", "60");
    desk.run_for(ms(25_000));
    let writes = desk.journal().len();
    desk.fit("Fan output", start);
    let fit = desk.bench.trend.tuning.as_ref().unwrap().model().unwrap();
    let (model, advice) = (fit.model, fit.advise(fit.tightest()));
    assert!((model.gain - 4.0).abs() < 0.05 && (model.dead_time - 1.5).abs() < 0.25, "{model:?}");
    assert!((model.time_constant().unwrap() - 6.0).abs() < 0.2, "{model:?}");
    let report = || TrendAction::ReportTuning {
        closed_loop_time: advice.closed_loop_time,
        spans: Spans::default(),
    };
    desk.apply(report());
    assert_eq!(desk.journal().len(), writes);

    desk.set(12, "Gain", &format!("{:.3}", advice.gain));
    desk.set(12, "Integral time", &format!("{:.2}", advice.integral_time));
    desk.set(12, "Mode", "Automatic");
    desk.run_for(ms(40_000));
    desk.set(12, "Pressure set point", "150");
    desk.run_for(ms(40_000));
    let after = desk.latest_step().response.unwrap();
    assert!(
        after.overshoot < 0.12 && after.settling_time < before.settling_time / 2.0,
        "{after:?}"
    );

    desk.apply(report());
    let [figure] = &desk.project().figures[..] else { panic!("not one figure") };
    let sides: Vec<_> = figure.sides.iter().map(|side| side.title.as_str()).collect();
    let right = [
        "Before: Pressure set point 150.0 → 200.0 Pa",
        "After: Pressure set point 200.0 → 150.0 Pa",
    ];
    assert_eq!(sides, right);
    let catalog = &desk.bench.plant.catalog;
    let (saved, _) =
        Project::from_toml(&desk.project().clone().into_toml(catalog).unwrap(), catalog).unwrap();
    assert_eq!(saved.figures, desk.project().figures);
    let path = desk.home.path().join("report.html");
    crate::report::save(&saved, catalog, Default::default(), &path).unwrap();
    let html = std::fs::read_to_string(path).unwrap();
    for text in
        [right[0], right[1], "Time constant", "reverse acting", "Overshoot", "dasharray=\"5 4\""]
    {
        assert!(html.contains(text), "{text}");
    }
}

#[test]
fn only_a_write_that_bears_on_the_loop_ends_its_step() {
    let mut desk = demo();
    desk.set(12, "Pressure set point", "200");
    desk.run_for(ms(3000));
    desk.set(2, AIRFLOW, "450");
    desk.run_for(ms(100_000));
    let step = desk.latest_step();
    assert_eq!((step.signal.as_str(), step.problem()), ("Duct pressure", None));

    desk.set(12, "Pressure set point", "150");
    desk.run_for(ms(6000));
    desk.set(12, "Gain", "0.2");
    desk.run_for(ms(60_000));
    let problem = desk.latest_step().problem().unwrap();
    assert!(
        problem.contains("cut short") && problem.contains("demo-loop: Gain 0.400 → 0.200"),
        "{problem}"
    );
}

#[test]
fn the_same_point_of_two_units_is_told_apart_also_in_a_recording() {
    let mut desk = two_units();
    for (unit, point) in
        [(2, AIRFLOW), (3, AIRFLOW), (2, "Supply fan 1 flow"), (3, "Supply fan 1 flow")]
    {
        desk.apply(TrendAction::Toggle(desk.key(unit), point.into()));
    }
    let path = desk.home.path().join("run.csv");
    desk.apply(TrendAction::Record(path.clone()));
    desk.set(2, AIRFLOW, "400");
    desk.edit(3, |unit| unit.name = "Roof: 2".into());
    desk.set(3, AIRFLOW, "500");
    assert_eq!(desk.latest_step().signal, "Roof  2: Supply fan 1 flow");
    let (signals, markers) =
        (desk.bench.trend.signals(&desk.bench.plant), desk.bench.trend.markers());
    assert!(StepTest::analyse(&markers[0], &signals[1], markers, &signals).ended_by.is_none());
    assert!(desk.latest_step().previous(markers, &signals).is_none());

    desk.apply(TrendAction::StopRecording);
    desk.apply(TrendAction::OpenRecording(path));
    desk.catch_up();
    let step = desk.latest_step();
    assert_eq!(step.marker.label(), "South: Supply airflow 280 → 500 m³/h");
    assert_eq!(step.signal, "South: Supply fan 1 flow");
}

#[test]
fn a_computed_signal_is_trended_recorded_and_saved_with_a_gap_where_an_input_has_one() {
    let mut desk = two_units();
    desk.apply(TrendAction::SetComputed(None, difference()));
    let path = desk.home.path().join("run.csv");
    desk.apply(TrendAction::Record(path.clone()));
    desk.run_for(ms(2000));
    let south = desk.bus.wire().units.remove(1);
    desk.run_for(ms(10_000));
    desk.edit(2, |unit| unit.name = "Hall".into());
    desk.poke(0, SUPPLY_AIRFLOW, 350);
    desk.run_for(ms(2000));
    desk.bus.wire().units.push(south);
    desk.run_for(ms(10_000));
    desk.apply(TrendAction::StopRecording);
    assert_eq!(desk.values_of("Excess"), ["20", "NaN", "70"]);

    let recorded = recording::open(&path).unwrap();
    assert_eq!(recorded.headings[0].units, "m³/h");
    desk.apply(TrendAction::Opened("run".into(), recorded));
    assert_eq!(desk.values_of("Excess"), ["20", "NaN", "70"]);
    let catalog = &desk.bench.plant.catalog;
    let (saved, _) =
        Project::from_toml(&desk.project().clone().into_toml(catalog).unwrap(), catalog).unwrap();
    assert_eq!(saved.computed[0].expression, "{Hall: Supply airflow} - {South: Supply airflow}");
}

#[test]
fn a_computed_signal_with_a_mistake_is_refused() {
    let mut desk = two_units();
    for (expression, told) in [
        ("1 + {West: Speed}", "At character 5: there is no unit \"West\""),
        ("{North: Sped}", "At character 1: North has no number \"Sped\""),
        ("{North: Unit name}", "no number \"Unit name\""),
    ] {
        desk.apply(TrendAction::SetComputed(
            None,
            ComputedSignal { expression: expression.into(), ..difference() },
        ));
        assert!(desk.has_told(told), "{:?}", desk.told);
    }
    assert!(desk.project().computed.is_empty());
}

#[test]
fn a_crossed_limit_and_a_raised_alarm_are_one_event_each() {
    let mut desk = two_units();
    desk.apply(TrendAction::Toggle(desk.key(2), AIRFLOW.into()));
    let limits = TrendedPoint {
        point: AIRFLOW.into(),
        lower_limit: Some(100.0),
        upper_limit: Some(400.0),
        hidden: false,
    };
    for typed in [4.0, 40.0, 400.0] {
        let limits = TrendedPoint { upper_limit: Some(typed), ..limits.clone() };
        desk.apply(TrendAction::SetOptions(Some(desk.key(2)), limits));
        desk.run_for(ms(1000));
    }
    desk.run_for(ms(3000));
    for (airflow, seconds) in [(401, 1), (399, 1), (402, 20), (300, 20), (450, 1), (50, 1)] {
        desk.poke(0, SUPPLY_AIRFLOW, airflow);
        desk.run_for(ms(seconds * 1000));
    }
    desk.bus.wire().units[1].memory.set("Alarm word 4", 128.0);
    desk.run_for(ms(20_000));
    let events = desk.events();
    let above = "North: Supply airflow rose above 400 m³/h";
    assert_eq!(events[..3], [above, above, "North: Supply airflow fell below 100 m³/h"]);
    assert!(events.len() == 4 && events[3].starts_with("South: Alarm raised: Fire"), "{events:?}");
}

#[test]
fn a_slow_unit_gives_way_to_the_trend_and_a_shortfall_is_explained() {
    let mut desk = two_units();
    desk.bus.wire().units[1].latency = ms(300);
    for point in [AIRFLOW, "Supply fan 1 flow"] {
        desk.apply(TrendAction::Toggle(desk.key(2), point.into()));
    }
    let south = desk.key(3);
    desk.bench.plant.show_points(Some(south), &(0..20).collect::<Vec<_>>());
    desk.run_for(ms(5000));
    let start = desk.bench.plant.now();
    desk.bus.wire().units[1].memory.set("Alarm word 4", 128.0);
    desk.run_for(ms(10_000));
    assert_eq!(desk.events().len(), 1);
    desk.run_for(ms(50_000));
    let series = desk.bench.trend.series(desk.key(2), AIRFLOW).unwrap();
    let samples = series.between(start..start + 60.0).count();
    assert!(samples >= 4 * 60, "{samples}");

    desk.apply(TrendAction::Toggle(south, AIRFLOW.into()));
    desk.run_for(ms(20_000));
    let shortfall = desk.bench.trend.shortfall(&desk.bench.plant).unwrap();
    assert!(shortfall.contains("of 5 samples a second: South takes"), "{shortfall}");
    let layout = crate::project::TrendLayout { interval_ms: 5000, ..Default::default() };
    desk.apply(TrendAction::SetLayout(layout));
    desk.run_for(ms(60_000));
    assert_eq!(desk.bench.trend.shortfall(&desk.bench.plant), None);
}

#[test]
fn an_older_reading_never_replaces_a_newer_one() {
    let mut desk = Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")]);
    desk.apply(TrendAction::Toggle(desk.key(50), "Port 1".into()));
    let (span, start) = (Span::single(Table::Holding, Address(1)), desk.clock.now());
    for (after, word) in [(200, 20), (400, 18), (100, 21)] {
        let (unit, words, at) = (UnitId(50), Ok(vec![word]), start + ms(after));
        let values = crate::poller::Values { unit, span, words, at };
        desk.bench.take_event(desk.line(), Event::Values(values));
    }
    assert_eq!(desk.live(50).point("Port 1").unwrap().1.words, [18]);
    let series = desk.bench.trend.series(desk.key(50), "Port 1").unwrap();
    let all = series.between(crate::trend::WallTime(0.0)..desk.bench.plant.now() + 9.0);
    assert_eq!(all.map(|sample| sample.value).collect::<Vec<_>>(), [20.0, 18.0]);
}

#[test]
fn a_value_turns_stale_after_three_intervals_and_two_seconds() {
    let mut desk = Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")]);
    desk.apply(TrendAction::Toggle(desk.key(50), "Port 1".into()));
    desk.run_for(ms(1000));
    let read_at = desk.live(50).point("Port 1").unwrap().1.at;
    for (age, is_fresh) in [(2600, true), (2601, false)] {
        desk.clock.sleep_until(read_at + ms(age));
        let cell = desk.live(50).point("Port 1").unwrap().1;
        assert_eq!((cell.age(), cell.is_fresh()), (Some(ms(age)), is_fresh));
    }
}
