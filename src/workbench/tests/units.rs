//! A value is shown in the units that the device has for it, or in none.

use super::*;
use crate::trend::recording;

const FLOW: &str = "Airflow at speed I";

fn air_handler(registers: &[(u16, u16)]) -> Desk {
    Desk::new(vec![device("tac6", 2, registers)], &[(2, "tac6")])
}

fn show(desk: &mut Desk, name: &str) {
    let index = desk.live(2).profile.index_of(name).unwrap();
    desk.bench.plant.show_points(Some(desk.key(2)), &[index]);
    desk.run_for(ms(4000));
}

fn shown(desk: &Desk, name: &str) -> Option<String> {
    let (point, cell) = desk.live(2).point(name)?;
    Some(format!("{} {}", cell.value()?, desk.live(2).units_of(point)))
}

#[test]
fn a_write_is_journalled_in_units_that_were_never_polled() {
    let mut desk = air_handler(&[(AIRFLOW_UNIT, 1), (SPEED_1, 80)]);
    desk.set(2, FLOW, "100");
    let entry = &desk.journal()[0];
    assert_eq!((entry.old.as_deref(), entry.new.as_str()), (Some("80 l/s"), "100 l/s"));
}

#[test]
fn a_value_that_was_confirmed_in_other_units_is_not_sent() {
    let mut desk = air_handler(&[(SPEED_1, 300)]);
    show(&mut desk, FLOW);
    desk.ask_to_set(2, FLOW, "450");
    assert!(desk.question().contains("Write 450 m³/h to"));
    desk.poke(0, AIRFLOW_UNIT, 1);
    desk.agree();
    desk.finish_jobs();
    assert!(desk.writes().is_empty() && desk.has_told("no longer takes this value in m³/h"));
}

#[test]
fn an_undo_does_not_cross_a_change_of_units() {
    let mut desk = air_handler(&[(SPEED_1, 300)]);
    desk.set(2, FLOW, "450");
    desk.set(2, "Airflow unit", "l/s");
    desk.apply(WriteAction::Undo(0));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(2, SPEED_1, 450), (2, AIRFLOW_UNIT, 1)]);
}

#[test]
fn a_value_read_in_the_old_units_is_not_shown_with_the_new() {
    let mut desk = air_handler(&[(SPEED_1, 360)]);
    show(&mut desk, FLOW);
    assert_eq!(shown(&desk, FLOW).unwrap(), "360 m³/h");
    desk.bench.plant.show_points(None, &[]);
    desk.run_for(ms(1000));
    desk.set(2, "Airflow unit", "l/s");
    desk.poke(0, SPEED_1, 100);
    assert_eq!(shown(&desk, FLOW), None);
    show(&mut desk, FLOW);
    assert_eq!(shown(&desk, FLOW).unwrap(), "100 l/s");
}

/// Unit 2 is backed up in l/s, and unit 3 holds the same number in m³/h.
fn two_in_other_units() -> Desk {
    let golden = device("tac6", 2, &[(AIRFLOW_UNIT, 1), (SPEED_1, 100), (SPEED_2, 200)]);
    let other = device("tac6", 3, &[(SPEED_1, 100)]);
    let mut desk = Desk::new(vec![golden, other], &[(2, "tac6"), (3, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    desk
}

#[test]
fn the_same_number_in_other_units_is_a_difference() {
    let mut desk = two_in_other_units();
    desk.apply(SettingsAction::Compare(vec![desk.key(3)]));
    desk.finish_jobs();
    let backup = &desk.project().backups[0];
    assert_eq!(backup.settings.iter().find(|it| it.point == FLOW).unwrap().shown, "100 l/s");
    let rows = differences(&desk.bench.plant, backup, desk.key(3)).unwrap();
    let row = rows.iter().find(|row| row.point.name == FLOW).unwrap();
    assert_eq!((row.point.units.as_str(), row.held_units.as_str()), ("l/s", "m³/h"));
    assert!(rows.iter().all(|row| row.point.name != "Airflow at speed III"));
}

#[test]
fn a_restore_writes_no_airflow_to_a_unit_that_refuses_its_units() {
    for (is_refused, count) in [(false, 2), (true, 1)] {
        let mut desk = two_in_other_units();
        desk.bus.wire().units[1].vetoes =
            Some(Box::new(move |register| is_refused && register.0 == AIRFLOW_UNIT));
        desk.apply(SettingsAction::Restore(vec![desk.key(3)], Scope::Everything));
        desk.agree();
        desk.finish_jobs();
        assert_eq!(desk.writes(), [(3, AIRFLOW_UNIT, 1), (3, SPEED_2, 200)][..count]);
        assert_eq!(desk.journal().last().unwrap().new, if is_refused { "l/s" } else { "200 l/s" });
    }
}

#[test]
fn a_trend_and_its_recording_name_every_unit_that_their_samples_are_in() {
    let mut desk = air_handler(&[(SPEED_1, 360)]);
    let [early, late] = ["early.csv", "late.csv"].map(|name| desk.home.path().join(name));
    let label = |desk: &Desk| desk.bench.trend.signals(&desk.bench.plant)[0].units.to_owned();
    let recorded = |path| recording::open(path).unwrap().headings[0].units.clone();
    desk.apply(TrendAction::Toggle(desk.key(2), FLOW.into()));
    desk.apply(TrendAction::Record(early.clone()));
    desk.run_for(ms(5000));
    assert_eq!(label(&desk), "m³/h");

    desk.poke(0, AIRFLOW_UNIT, 1);
    desk.run_for(ms(5000));
    assert_eq!(label(&desk), "m³/h or l/s");
    assert_eq!(desk.bench.trend.markers()[0].text, "Airflow at speed I is in m³/h, then l/s");
    desk.apply(TrendAction::Record(late.clone()));
    desk.run_for(ms(2000));
    desk.apply(TrendAction::StopRecording);
    assert_eq!([recorded(&early), recorded(&late)], ["m³/h or l/s", "l/s"]);
}
