use super::*;
use crate::sim::Fault;

const GOLDEN: [(u16, u16); 3] = [(SPEED_1, 300), (SPEED_2, 600), (SPEED_3, 900)];

/// Unit 2 is set up, and the others are fresh.
fn desk_with(fresh: &[u8]) -> Desk {
    let devices = fresh.iter().map(|&address| device("tac6", address, &[]));
    let units: Vec<_> = [2].iter().chain(fresh).map(|&address| (address, "tac6")).collect();
    Desk::new([device("tac6", 2, &GOLDEN)].into_iter().chain(devices).collect(), &units)
}

fn clone_to(desk: &mut Desk, targets: &[u8]) -> String {
    let targets = targets.iter().map(|&address| desk.key(address)).collect();
    desk.apply(SettingsAction::Restore(targets, Scope::Differences));
    desk.question()
}

fn ending(desk: &mut Desk, address: u8) -> String {
    desk.finish_jobs();
    match desk.bench.settings.restores[&desk.key(address)].result().unwrap() {
        Ok(()) => "done".into(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn a_clone_is_planned_from_fresh_readings_and_writes_exactly_that() {
    let mut desk = desk_with(&[3]);
    desk.apply(SettingsAction::Compare(vec![desk.key(3)]));
    desk.finish_jobs();
    // Since the comparison, the source has been tuned and the target has got a dangerous change.
    desk.poke(0, SPEED_1, 350);
    desk.poke(1, AIRFLOW_UNIT, 1);
    let question = clone_to(&mut desk, &[3]);
    // Four airflows hold the same number, but in other units.
    for expected in ["8 settings", "speed I: 0 l/s → 350 m³/h", "converts every airflow"] {
        assert!(question.contains(expected), "{question}");
    }

    // And this comes while the question is up.
    desk.poke(1, SET_POINT, 111);
    desk.agree();
    assert_eq!(ending(&mut desk, 3), "These settings still differ: Post-heat set point.");
    let expected = [(3, AIRFLOW_UNIT, 0), (3, SPEED_1, 350), (3, SPEED_2, 600), (3, SPEED_3, 900)];
    assert_eq!(desk.writes(), expected);
}

#[test]
fn a_comparison_does_not_outlast_a_write() {
    let mut desk = desk_with(&[3]);
    desk.apply(SettingsAction::Compare(vec![desk.key(3)]));
    desk.finish_jobs();
    desk.set(3, "Post-heat set point", "21.5");
    assert!(desk.live(2).settings().is_some() && desk.live(3).settings().is_none());
}

#[test]
fn only_the_user_changes_the_reference() {
    let mut desk = desk_with(&[3]);
    let (source, target) = (desk.key(2), desk.key(3));
    desk.apply(SettingsAction::Compare(vec![target]));
    desk.finish_jobs();
    desk.bench.plant.show_points(Some(target), &[]);
    let first = Unit::new(UnitId(1), "First", Some(ProfileId("tac6".into())));
    desk.apply(UnitAction::Add(desk.line(), Box::new(first)));
    assert_eq!(desk.bench.settings.reference(&desk.bench.plant), Some(Reference::Unit(source)));

    assert!(clone_to(&mut desk, &[3]).contains("those of tac6 (2)"));
    desk.agree();
    assert_eq!(ending(&mut desk, 3), "done");
    assert_eq!(desk.writes(), GOLDEN.map(|(register, word)| (3, register, word)));
}

#[test]
fn a_restore_names_an_unconfirmed_map_once_for_all_its_units() {
    let mut desk = desk_with(&[3, 4, 5]);
    let question = clone_to(&mut desk, &[3, 4, 5]);
    assert_eq!(question.matches("is not confirmed").count(), 1, "{question}");
}

#[test]
fn a_setting_that_was_refused_is_tried_again_after_one_that_may_gate_it() {
    let mut desk = desk_with(&[3]);
    let mut is_open = false;
    desk.bus.wire().units[1].vetoes = Some(Box::new(move |address| {
        is_open |= address == Address(SPEED_2);
        address == Address(SPEED_3) || address == Address(SPEED_1) && !is_open
    }));
    clone_to(&mut desk, &[3]);
    desk.agree();
    assert_eq!(ending(&mut desk, 3), "These settings still differ: Airflow at speed III.");
    let registers: Vec<_> = desk.writes().iter().map(|write| write.1).collect();
    assert_eq!(registers, [SPEED_1, SPEED_2, SPEED_3, SPEED_1, SPEED_3]);
    assert_eq!(desk.journal().len(), registers.len());
}

#[test]
fn a_restore_stops_at_a_write_that_goes_unanswered_and_says_what_it_wrote() {
    let mut desk = desk_with(&[3]);
    clone_to(&mut desk, &[3]);
    let mut writes = 0;
    desk.bus.wire().faults = Some(Box::new(move |frame| {
        writes += u32::from(frame.pdu[0] == 6);
        (writes >= 2).then_some(Fault::Lost)
    }));
    desk.agree();
    let ending = ending(&mut desk, 3);
    assert!(
        ending.contains("Outcome unknown: 600 m³/h was sent to Airflow at speed II"),
        "{ending}"
    );
    assert_eq!(desk.bench.settings.restores[&desk.key(3)].written, ["Airflow at speed I"]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed, Outcome::Unknown]);
    assert_eq!(desk.writes().len(), 2);
}

#[test]
fn a_kill_during_a_restore_hides_no_write() {
    for sent in 1..=GOLDEN.len() {
        let mut desk = desk_with(&[3]);
        clone_to(&mut desk, &[3]);
        desk.agree();
        desk.run_until("first write", |desk| !desk.writes().is_empty());
        while desk.writes().len() < sent {
            desk.turn();
        }
        let writes = desk.writes();

        desk.kill_and_restart();
        let copy = desk.recoverable.pop().unwrap();
        desk.apply(DocumentAction::Recover(copy));
        desk.catch_up();
        for (unit, register, _) in writes {
            let place = (UnitId(unit), Some(Span::single(Table::Holding, Address(register))));
            let entry = desk.journal().iter().find(|entry| (entry.address, entry.span) == place);
            assert!(entry.unwrap().changed_something());
        }
    }
}

/// Monday's first period, which differs from a new unit's in its first, second and fourth field.
const PERIOD: [(u16, u16); 3] = [(999, 630), (1000, 1), (1002, 400)];

fn clone_of(golden: &[(u16, u16)], prepare: impl FnOnce(&mut Desk)) -> Desk {
    let devices = vec![device("tac6", 2, golden), device("tac6", 3, &[])];
    let mut desk = Desk::new(devices, &[(2, "tac6"), (3, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    prepare(&mut desk);
    desk.apply(SettingsAction::Restore(vec![desk.key(3)], Scope::Differences));
    desk.agree();
    desk.finish_jobs();
    desk
}

#[test]
fn a_clone_has_the_schedule_and_seasons_and_writes_neighbours_in_one_block() {
    let golden = [&PERIOD[..], &[(1416, 2), (1810, 9), (535, 1), (221, 1)]].concat();
    let never_initialised = [(253, 0)];
    let desk = clone_of(&[&golden[..], &never_initialised].concat(), |_| {});
    let firsts = [(3, 535, 1), (3, 999, 630), (3, 1002, 400), (3, 1416, 2), (3, 1810, 9)];
    assert_eq!((desk.writes(), desk.outcomes()), (firsts.to_vec(), vec![Outcome::Confirmed; 6]));
    assert!(matches!(desk.bench.settings.restores[&desk.key(3)].result(), Some(Ok(()))));
    assert_eq!(desk.bus.wire().units[1].memory.get("Monday period 1: mode"), 1.0);
}

#[test]
fn a_block_that_is_half_refused_is_journalled_setting_by_setting() {
    let desk = clone_of(&PERIOD[..2], |desk| {
        desk.bus.wire().units[1].vetoes = Some(Box::new(|register| register.0 == 1000));
    });
    assert_eq!(desk.outcomes(), [Outcome::Confirmed, Outcome::Refused]);
    assert_eq!(desk.bus.wire().units[1].writes[&Address(999)], 1);
}

#[test]
fn an_old_backup_restores_and_names_what_it_lacks() {
    let desk = clone_of(&[(SPEED_1, 300), PERIOD[0]], |desk| {
        let settings = &mut Arc::make_mut(&mut desk.bench.plant.project.backups[0]).settings;
        settings.retain(|it| it.address.0 < 999 && it.address.0 != 225);
    });
    assert_eq!(desk.writes(), [(3, SPEED_1, 300)]);
    let filter = desk.bench.plant.setting_filter(desk.key(3)).unwrap();
    let omissions = desk.project().backups[0].omissions(&filter).unwrap();
    let names = "Supply fan runs in a fire; all of Schedule; all of Seasons.";
    assert!(omissions.contains("lacks 349 of") && omissions.ends_with(names), "{omissions}");
}

#[test]
fn neither_a_missing_preset_nor_the_status_word_is_polled() {
    let mut desk = Desk::new(vec![device("multiload2", 7, &[(7002, 8)])], &[(7, "multiload2")]);
    let has_value = |desk: &Desk, name| {
        desk.live(7).cells[desk.live(7).profile.index_of(name).unwrap()].value().is_some()
    };
    desk.bench.plant.show_points(Some(desk.key(7)), &[]);
    desk.apply(UnitAction::SetFitted(desk.key(7), 2));
    desk.run_for(ms(20_000));
    let read = ["Preset 1 name", "Preset 2 name", "Status"].map(|name| has_value(&desk, name));
    assert_eq!(read, [true, false, false]);
    desk.apply(UnitAction::ReadOnce(desk.key(7), Span::single(Table::Holding, Address(7002))));
    desk.finish_jobs();
    assert!(has_value(&desk, "Status"));
}

/// The first register of each read that unit 3 gets from the first write on.
fn reads_after_writing(golden: &[(u16, u16)]) -> Vec<u16> {
    let desk = clone_of(golden, |_| {});
    assert!(matches!(desk.bench.settings.restores[&desk.key(3)].result(), Some(Ok(()))));
    let (plant, backup) = (&desk.bench.plant, &desk.project().backups[0]);
    assert!(differences(plant, backup, desk.key(3)).unwrap().is_empty());
    let wire = desk.bus.wire();
    let frames = wire.log.iter().flatten().map(|(_, frame)| frame).filter(|it| it.unit.0 == 3);
    let requests = frames.map(|frame| Request::from_pdu(&frame.pdu).unwrap());
    let first_of =
        |request| if let Request::Read(span) = request { Some(span.first().0) } else { None };
    let reads = requests.skip_while(Request::only_reads).filter_map(first_of);
    // Alarms and identity are polled meanwhile.
    reads.filter(|&first| first >= SET_POINT - 5).collect()
}

#[test]
fn a_restore_reads_back_what_it_wrote_and_the_rest_only_after_a_side_effect() {
    let plain = [(SET_POINT, 215), (SPEED_1, 300), (1002, 400)];
    assert_eq!(reads_after_writing(&plain), [SET_POINT, SPEED_1, 1002]);

    // Humidity as the boost trigger clears register 504.
    let reads = reads_after_writing(&[(576, 1)]);
    assert!(reads.contains(&499) && !reads.contains(&999), "{reads:?}");
    assert!(reads_after_writing(&[(AIRFLOW_UNIT, 1)]).contains(&999));
}
