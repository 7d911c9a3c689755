use std::collections::BTreeMap;

use super::*;
use crate::device::Value;
use crate::sim::Fault;

const POST_HEAT: &str = "Post-heat set point";

/// TAC6s at addresses 1 and up, with these set points in tenths.
fn site(set_points: &[u16]) -> Desk {
    let numbered = || (1..).zip(set_points);
    let devices = numbered().map(|(address, &word)| device("tac6", address, &[(SET_POINT, word)]));
    let units: Vec<_> = numbered().map(|(address, _)| (address, "tac6")).collect();
    Desk::new(devices.collect(), &units)
}

impl Desk {
    fn all_units(&self) -> Vec<UnitKey> {
        self.project().units().map(|(_, unit)| unit.key).collect()
    }

    fn set_on_all(&mut self, point: &str, typed: &str) {
        let (units, point, typed) = (self.all_units(), point.into(), typed.into());
        self.apply(SiteAction::SetOnAll { units, point, typed });
    }

    /// `None` if it is not known how the unit stands.
    fn deviations(&self, address: u8) -> Option<Vec<String>> {
        let (_, unit) = self.project().unit(self.key(address)).unwrap();
        let deviations = unit.last_seen.comparison.as_ref()?.deviations.iter();
        Some(deviations.map(|it| format!("{}: {}", it.point, it.held.as_ref().unwrap())).collect())
    }
}

#[test]
fn one_point_is_set_on_all_after_one_preview() {
    let mut desk = site(&[190, 200, 210]);
    let meter = Unit::new(UnitId(9), "Meter", Some(ProfileId("sdm120".into())));
    desk.apply(UnitAction::Add(desk.line(), Box::new(meter)));
    desk.apply(WriteAction::SetUnlocked(true));
    desk.bus.wire().units.remove(1);
    desk.set_on_all(POST_HEAT, "21,5");
    let question = desk.question();
    let expected = [
        "on 2 units?",
        "(1): 19.0 °C → 21.5 °C",
        "(3): 21.0 °C → 21.5 °C",
        "Left out: tac6 (2)",
        "Meter (9). It has no such",
    ];
    for expected in expected {
        assert!(question.contains(expected), "{question}");
    }
    assert!(desk.writes().is_empty());
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(1, SET_POINT, 215), (3, SET_POINT, 215)]);
    assert!(desk.questions.is_empty() && desk.has_told("2 values written and read back"));
}

#[test]
fn a_unit_that_refuses_is_named_and_stops_no_other() {
    let mut desk = site(&[190, 200, 210]);
    desk.bus.wire().units[0].vetoes = Some(Box::new(|_| true));
    desk.set_on_all(POST_HEAT, "22");
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.outcomes(), [Outcome::Refused, Outcome::Confirmed, Outcome::Confirmed]);
    assert!(desk.has_told("Only 2 of 3 values were written\ntac6 (1): 22.0 °C was refused"));
}

#[test]
fn an_address_or_a_bad_value_is_set_on_nobody() {
    let mut desk = site(&[190, 200]);
    for (point, typed) in
        [("Unit address", "9"), (POST_HEAT, "500"), (POST_HEAT, "hot"), ("Bypass", "1")]
    {
        desk.told.clear();
        desk.set_on_all(point, typed);
        desk.finish_jobs();
        assert!(desk.questions.is_empty() && desk.has_told("Nothing was written"), "{point}");
    }
}

#[test]
fn of_247_units_only_those_in_view_are_polled_and_all_can_be_read_and_set() {
    let devices = (1..=247).map(|address| device("remio", address, &[(11, address.into())]));
    let units: Vec<_> = (1..=247).map(|address| (address, "remio")).collect();
    let mut desk = Desk::new(devices.collect(), &units);
    let column = "TPO 1 duty cycle 1";
    let known = |desk: &Desk| -> Vec<u8> {
        (1..=247).filter(|&at| desk.live(at).point(column).unwrap().1.value().is_some()).collect()
    };
    desk.apply(SiteAction::AddColumn(column.into()));
    let in_view = |at| (desk.key(at), vec![desk.live(at).profile.index_of(column).unwrap()]);
    desk.bench.plant.show_across(&(100..110).map(in_view).collect::<BTreeMap<_, _>>());
    desk.run_for(ms(20_000));
    assert_eq!(known(&desk), (100..110).collect::<Vec<_>>());

    desk.apply(SiteAction::ReadColumns(desk.all_units()));
    desk.finish_jobs();
    assert_eq!((known(&desk).len(), desk.bench.site.reads_left()), (247, 0));

    desk.set_on_all(column, "0");
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.outcomes(), [Outcome::Confirmed; 247]);
}

#[test]
fn the_comparison_with_the_reference_follows_every_write() {
    let mut desk = site(&[190, 200, 190]);
    assert_eq!(desk.deviations(2), None);
    desk.apply(SettingsAction::Compare(vec![desk.key(2), desk.key(3)]));
    desk.finish_jobs();
    assert_eq!(desk.project().backups.len(), 1);
    assert_eq!(desk.deviations(2).unwrap(), ["Post-heat set point: 20.0 °C"]);
    assert_eq!([desk.deviations(1), desk.deviations(3)], [Some(vec![]), Some(vec![])]);

    desk.set(2, POST_HEAT, "19");
    desk.set(3, POST_HEAT, "25");
    desk.set(3, "Speed", "Low");
    assert_eq!(desk.deviations(2), Some(vec![]));
    assert_eq!(desk.deviations(3).unwrap(), ["Post-heat set point: 25.0 °C"]);

    desk.apply(SettingsAction::Restore(vec![desk.key(3)], Scope::Differences));
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.deviations(3), desk.project().backups.len()), (Some(vec![]), 1));
}

#[test]
fn a_clone_lists_like_changes_once() {
    let mut desk = site(&[190, 200, 250, 200]);
    desk.apply(WriteAction::SetUnlocked(true));
    let others = desk.all_units()[1..].to_vec();
    desk.apply(SettingsAction::Restore(others, Scope::Differences));
    let question = desk.question();
    for expected in [
        "For tac6 (2), tac6 (4):\nPost-heat set point: 20.0 °C → 19.0 °C",
        "For tac6 (3):\nPost-heat set point: 25.0 °C → 19.0 °C",
    ] {
        assert!(question.contains(expected), "{question}");
    }
}

#[test]
fn a_backup_becomes_the_reference_of_a_unit_that_follows_no_other() {
    let mut desk = site(&[190, 200]);
    let back_up = |desk: &mut Desk, address| {
        desk.apply(SettingsAction::BackUp(desk.key(address)));
        desk.finish_jobs();
        desk.deviations(address).unwrap().len()
    };
    assert_eq!(back_up(&mut desk, 1), 0);
    desk.set(1, POST_HEAT, "18");
    assert_eq!((desk.deviations(1).unwrap().len(), back_up(&mut desk, 1)), (1, 0));
    desk.apply(SettingsAction::Compare(vec![desk.key(2)]));
    desk.finish_jobs();
    assert_eq!(back_up(&mut desk, 2), 1);
}

#[test]
fn a_change_of_unknown_reach_leaves_the_unit_not_compared() {
    let mut desk = site(&[190, 190, 190, 190]);
    desk.apply(SettingsAction::Compare(desk.all_units()));
    desk.finish_jobs();
    desk.send_raw(2, SPEED_1, 5);
    desk.agree();
    desk.finish_jobs();
    desk.set(3, "Airflow unit", "1");
    let mut is_deaf = false;
    desk.bus.wire().faults = Some(Box::new(move |frame| {
        is_deaf |= frame.pdu[0] == 6;
        is_deaf.then_some(Fault::Lost)
    }));
    desk.set(4, POST_HEAT, "25");
    assert_eq!([2, 3, 4].map(|address| desk.deviations(address)), [None, None, None]);

    desk.bus.wire().faults = None;
    desk.apply(SettingsAction::CompareWithOwn(desk.all_units()));
    desk.finish_jobs();
    assert_eq!(desk.deviations(4).unwrap(), ["Post-heat set point: 25.0 °C"]);
    desk.apply(SettingsAction::RemoveNow(0));
    assert_eq!(desk.deviations(1), None);
}

#[test]
fn a_unit_that_stops_answering_is_stored_as_missing() {
    let mut desk = site(&[190, 190]);
    desk.bus.wire().units.remove(1);
    desk.run_for(ms(30_000));
    let project = desk.bench.plant.project_to_keep();
    let missing: Vec<bool> = project.units().map(|(_, unit)| unit.last_seen.is_missing).collect();
    assert_eq!(missing, [false, true]);
}

#[test]
fn alarms_that_can_no_longer_be_read_are_not_stored_as_none() {
    let mut desk = site(&[190]);
    let stored = |desk: &mut Desk| {
        desk.bench.plant.project_to_keep().lines[0].units[0].last_seen.alarms.clone()
    };
    assert_eq!(stored(&mut desk), Some(Vec::new()));
    desk.bus.wire().faults = Some(Box::new(|_| Some(Fault::Busy)));
    desk.run_for(ms(30_000));
    assert_eq!(stored(&mut desk), None);
    desk.apply(LinkAction::DisconnectNow(desk.line()));
    desk.run_for(ms(3000));
    assert_eq!(stored(&mut desk), None);
}

#[test]
fn the_odd_one_out_is_told_from_scatter() {
    let tac = profile("tac6");
    let odd = |point: &str, numbers: &[f64]| -> Vec<f64> {
        let values: Vec<Value> = numbers.iter().map(|&number| Value::Number(number)).collect();
        let typical = TypicalValue::of(tac.point_named(point).unwrap(), &values);
        let is_odd =
            |number: &f64| typical.as_ref().is_some_and(|it| it.is_odd(&Value::Number(*number)));
        numbers.iter().copied().filter(is_odd).collect()
    };
    assert_eq!(odd("T5 supply air", &[18.9, 19.2, 19.0, 25.4, 19.6]), [25.4]);
    assert_eq!(odd("T5 supply air", &[0.0, 0.0, 0.0, 0.3]), [0.0; 0]);
    assert_eq!(odd("T5 supply air", &[10.0, 15.0, 20.0, 25.0]), [0.0; 0]);
    assert_eq!(odd("T5 supply air", &[19.0, 40.0]), [0.0; 0]);
    assert_eq!(odd(POST_HEAT, &[19.0, 19.0, 19.1]), [19.1]);
    assert_eq!(odd(POST_HEAT, &[19.0, 19.0, 20.0, 20.0]), [0.0; 0]);
}

#[test]
fn a_clone_shows_in_the_verdict_and_the_report() {
    let mut desk = site(&[190, 200, 210]);
    let settings = |desk: &mut Desk| {
        desk.bench.refresh_verdict();
        desk.bench.report.verdict.summary(crate::report::Topic::Settings).text
    };
    assert_eq!(settings(&mut desk), "Not compared in 3 units");
    let targets = vec![desk.key(2), desk.key(3)];
    desk.apply(SettingsAction::Compare(targets.clone()));
    desk.finish_jobs();
    assert!(settings(&mut desk).starts_with("2 differ from the reference in 2 units"));
    desk.apply(SettingsAction::Restore(targets, Scope::Differences));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(settings(&mut desk), "All match the reference in 3 units");

    let (project, path) = (desk.bench.plant.project_to_keep(), desk.home.path().join("report"));
    crate::report::save(&project, &desk.bench.plant.catalog, Default::default(), &path).unwrap();
    let change = "<td>Post-heat set point</td><td>20.0 °C (2); 21.0 °C (3)</td><td><b>19.0 °C</b>";
    assert!(std::fs::read_to_string(path).unwrap().contains(change));
}
