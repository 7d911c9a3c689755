use super::*;

/// Unit 2 is set up and backed up, and new units are to get its settings.
fn cloning_desk() -> Desk {
    let golden = device("tac6", 2, &[(SPEED_1, 300), (AIRFLOW_UNIT, 1)]);
    let mut desk = Desk::new(vec![golden, device("tac6", 1, &[])], &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    desk.count_up("tac6", 3, |device| device.backup = Some(0));
    desk.apply(AssignAction::Start(desk.line()));
    desk
}

#[test]
fn new_units_get_the_confirmed_settings_whose_dangers_were_shown() {
    let mut desk = cloning_desk();
    assert!(desk.question().contains("converts every airflow"));
    assert!(desk.question().contains("Airflow at speed I: 300 l/s"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.headline(), "Unit 10 is now at 10");
    assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 10), (10, AIRFLOW_UNIT, 1), (10, SPEED_1, 300)]);

    // The same yes covers the next unit.
    desk.bus.wire().units.push(device("tac6", 1, &[(SPEED_1, 300)]));
    desk.apply(AssignAction::Start(desk.line()));
    desk.finish_jobs();
    assert_eq!(desk.writes()[3..], [(1, TAC_ADDRESS, 11), (11, AIRFLOW_UNIT, 1)]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed; 5]);
}

#[test]
fn no_setting_follows_an_address_once_stopped_or_locked() {
    let stops: [fn() -> Action; 2] =
        [|| AssignAction::Stop.into(), || WriteAction::SetUnlocked(false).into()];
    for stop in stops {
        for turns_later in 0..16 {
            let mut desk = cloning_desk();
            desk.agree();
            desk.run_until("address", |desk| !desk.writes().is_empty());
            for _ in 0..turns_later {
                desk.turn();
            }
            desk.apply(stop());
            desk.run_for(ms(10_000));
            assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 10)]);
            assert!(desk.journal()[0].changed_something() && !desk.bench.assign.is_running());
        }
    }
}

#[test]
fn skip_during_a_move_starts_no_assignment() {
    let devices = vec![device("remio", 50, &[]), device("remio", 32, &[])];
    let mut desk = Desk::new(devices, &[(50, "remio")]);
    desk.count_up("remio", 2, |_| {});
    desk.apply(AssignAction::Move(desk.key(50), UnitId(60), None));
    desk.agree();
    desk.run_for(ms(100));
    desk.apply(AssignAction::SetSkipped(desk.row(10).key, true));
    desk.run_for(ms(20_000));
    assert_eq!(desk.writes(), [(50, 100, 60)]);
    assert!(!desk.bench.assign.is_running());
}

#[test]
fn after_a_skip_the_run_goes_on_with_the_next_address_without_another_question() {
    let mut desk = Desk::new(vec![], &[]);
    desk.count_up("remio", 2, |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    desk.agree();
    desk.run_for(ms(8000));
    desk.apply(AssignAction::SetSkipped(desk.row(10).key, true));
    desk.finish_jobs();
    desk.apply(AssignAction::Start(desk.line()));
    desk.bus.wire().units.push(device("remio", 32, &[]));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.outcomes()), (vec![(32, 100, 11)], vec![Outcome::Confirmed]));
}

#[test]
fn addressing_always_asks_and_names_an_unconfirmed_map_without_confirming_it() {
    let mut desk = Desk::new(vec![device("remio", 32, &[]), device("tac6", 1, &[])], &[]);
    desk.count_up("remio", 1, |_| {});
    desk.apply(WriteAction::SetUnlocked(true));
    desk.apply(AssignAction::Start(desk.line()));
    assert!(desk.question().contains("Unit address (register 100)"));
    desk.agree();
    desk.finish_jobs();

    desk.count_up("tac6", 1, |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    assert!(desk.question().contains("register map of Swegon TAC6 is not confirmed"));
    assert_eq!(desk.writes().len(), 1);
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes().len(), desk.project().confirmed_maps.len()), (2, 0));
}

#[test]
fn nothing_is_addressed_until_a_register_is_known_and_that_may_be_register_0() {
    let mut desk = Desk::new(vec![], &[]);
    let own = add_profile(&mut desk, "address_change = { address = 0 }");
    desk.bus.wire().units.push(SimUnit::new(own, UnitId(1)));
    desk.count_up("", 1, |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    desk.run_for(ms(10_000));
    assert!(desk.bench.assign.banner.as_ref().unwrap().next.contains("by hand"));
    desk.apply(AssignAction::Stop);
    desk.finish_jobs();
    assert!(desk.questions.is_empty() && desk.writes().is_empty());

    let device = NewDevice { recipe: Some(Default::default()), ..NewDevice::of(None) };
    desk.apply(RowsChange::SetDevice(desk.row(10).key, Box::new(device)));
    desk.apply(AssignAction::Start(desk.line()));
    desk.agree();
    desk.finish_jobs();
    // The unit keeps its recipe, whatever is planned next.
    desk.count_up("tac6", 1, |_| {});
    desk.apply(AssignAction::Move(desk.key(10), UnitId(12), None));
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(1, 0, 10), (10, 0, 12)]);
}

#[test]
fn each_step_is_shown_and_journalled_but_never_the_password() {
    let mut desk = Desk::new(vec![], &[]);
    let profile = add_profile(
        &mut desk,
        "address_change = { address = 5, before = [{ address = 6, password = 1 }], \
         after = [{ address = 7, value = 2 }] }",
    );
    desk.bus.wire().units.push(SimUnit::new(profile.clone(), UnitId(1)));
    desk.count_up("own", 1, |_| {});
    desk.apply(AssignAction::SetPassword(crate::device::Password("48611".into())));
    desk.apply(AssignAction::Start(desk.line()));
    let question = desk.question();
    assert!(question.contains("Commit (register 7): 2") && !question.contains("48611"));
    desk.agree();
    desk.run_until("entries", |desk| desk.bench.gate.open_entries().count() == 3);
    assert!(desk.writes().is_empty());
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(1, 6, 48611), (1, 5, 10), (1, 7, 2)]);
    let points: Vec<_> = desk.journal().iter().map(|entry| entry.point.as_str()).collect();
    assert_eq!(points, ["Password (register 6)", "Commit (register 7)", "Unit address"]);
    assert_eq!(desk.outcomes(), [Outcome::Accepted, Outcome::Accepted, Outcome::Confirmed]);
    assert!(!toml::to_string(desk.project()).unwrap().contains("48611"));
    assert_eq!(desk.bench.assign.take_cue(), Some(Cue::Done));
}

#[test]
fn a_meter_without_its_model_code_is_asked_about_and_another_model_is_refused() {
    for (code, is_asked) in [(0, true), (0x70, false)] {
        let mut desk = Desk::new(vec![device("sdm120", 1, &[(0xFC02, code)])], &[]);
        desk.count_up("sdm120", 1, |device| device.arrives_as = None);
        desk.apply(AssignAction::Start(desk.line()));
        desk.agree();
        desk.run_for(ms(20_000));
        assert_eq!((desk.writes(), desk.questions.len()), (vec![], is_asked.into()));
        if is_asked {
            assert!(desk.question().contains("no model code"));
            desk.agree();
            desk.run_until("address", |desk| desk.writes() == [(1, 0x14, 0x4120)]);
        }
    }
}

#[test]
fn a_change_of_baud_rate_moves_those_that_can_be_moved_and_resumes() {
    let mut desk = Desk::new(vec![device("tac6", 2, &[])], &[(2, "tac6")]);
    let profile = add_profile(
        &mut desk,
        "address_change = { address = 5 }\n\
         line_change.baud = { address = 6, codes = { 9600 = 1, 19200 = 2 } }",
    );
    for address in [UnitId(3), UnitId(4)] {
        desk.bus.wire().units.push(SimUnit::new(profile.clone(), address));
        let unit = Unit::new(address, "Own", Some(profile.id().clone()));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
    }
    let faster = LineSettings { baud: 19_200.try_into().unwrap(), ..LineSettings::default() };
    desk.apply(AssignAction::ChangeBaudRate(desk.line(), faster));
    assert!(desk.question().contains("tac6 (2) stays behind"));
    desk.agree();
    desk.run_until("first write", |desk| !desk.writes().is_empty());
    desk.apply(AssignAction::Stop);
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.headline()), (vec![(3, 6, 2)], "1 of 2 units moved"));

    // A pulled adapter tells nothing new about where a unit is.
    desk.apply(AssignAction::ChangeBaudRate(desk.line(), faster));
    desk.agree();
    desk.run_for(ms(300));
    desk.bus.wire().unplugged = true;
    desk.finish_jobs();
    assert_eq!(desk.bench.assign.baud_rate.results[&desk.key(3)], MoveResult::Moved);
    assert_eq!(desk.headline(), "1 of 2 units moved");
    desk.bus.wire().unplugged = false;
    desk.run_for(ms(5000));

    desk.apply(AssignAction::ChangeBaudRate(desk.line(), faster));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(
        (desk.writes(), desk.headline()),
        (vec![(3, 6, 2), (4, 6, 2)], "2 of 2 units moved")
    );
    let moves = desk.journal().iter().filter(|entry| entry.point == "Line settings");
    let moves: Vec<_> = moves.map(|entry| (entry.address.0, entry.outcome)).collect();
    assert_eq!(moves, [(3, Outcome::Confirmed), (3, Outcome::Unchanged), (4, Outcome::Confirmed)]);
}

#[test]
fn a_meter_without_its_code_changes_baud_rate_once_its_kind_is_confirmed_while_the_others_are_polled()
 {
    let mut devices = vec![device("sdm120", 11, &[(0xFC02, 0)])];
    devices.extend((2..8).map(|address| device("tac6", address, &[])));
    let units: Vec<_> = (2..8).map(|address| (address, "tac6")).chain([(11, "sdm120")]).collect();
    let mut desk = Desk::new(devices, &units);
    let slower = LineSettings { baud: 4800.try_into().unwrap(), ..LineSettings::default() };
    desk.apply(AssignAction::ChangeBaudRate(desk.line(), slower));
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.headline()), (vec![], "0 of 1 unit moved"));

    desk.apply(AssignAction::ChangeBaudRate(desk.line(), slower));
    assert!(desk.question().contains("Unit 11 shows no model code"));
    desk.agree();
    desk.run_until("power cycle", |desk| desk.headline().ends_with("off and on"));
    desk.run_for(ms(10_000));
    for position in 1..7 {
        desk.bus.wire().units[position].memory.set("Alarm word 4", 128.0);
    }
    desk.run_for(ms(5000));
    assert!((2..8).all(|address| desk.live(address).alarms() == ["Fire"]));
    desk.bus.wire().units[0].restart();
    desk.finish_jobs();
    assert_eq!((desk.bus.wire().units[0].line, desk.headline()), (slower, "1 of 1 unit moved"));
}

#[test]
fn the_demo_offers_a_unit_at_another_rate_and_one_that_needs_a_commit() {
    for arrival in crate::sim::Arrival::ALL {
        let mut desk = Desk::through(Endpoint::Demo, vec![], &[]);
        desk.apply(AssignAction::TrySimulated(arrival));
        desk.apply(AssignAction::Start(desk.line()));
        desk.agree();
        desk.run_for(ms(15_000));
        desk.apply(AssignAction::RestartSimulatedUnits);
        desk.finish_jobs();
        assert_eq!(desk.headline(), "The unit is done");
        assert!(desk.journal().len() > 1);
    }
}

#[test]
fn undo_takes_a_unit_back_to_the_settings_that_it_came_with() {
    let slow = profile("sdm120").file().factory_line.unwrap();
    let mut desk = Desk::new(vec![device("sdm120", 1, &[]).with_line(slow)], &[]);
    desk.count_up("sdm120", 1, |_| {});
    let mut carry_out = |action: fn(&Desk) -> AssignAction| {
        desk.apply(action(&desk));
        desk.agree();
        desk.run_until("power cycle", |desk| desk.headline().ends_with("off and on"));
        desk.bus.wire().units[0].restart();
        desk.finish_jobs();
        let unit = &desk.bus.wire().units[0];
        (unit.address, unit.line, desk.project().units().count())
    };
    let joined = carry_out(|desk| AssignAction::Start(desk.line()));
    assert_eq!(joined, (UnitId(10), LineSettings::default(), 1));
    assert_eq!(carry_out(|desk| AssignAction::Undo(desk.key(10))), (UnitId(1), slow, 0));
}

#[test]
fn change_address_never_borrows_the_recipe_of_another_kind_of_device() {
    let mut desk = Desk::new(vec![], &[]);
    let own = add_profile(&mut desk, "address_change = { address = 5 }");
    desk.bus.wire().units.push(SimUnit::new(own, UnitId(3)));
    desk.apply(UnitAction::Add(desk.line(), Box::new(Unit::new(UnitId(3), "Bare", None))));
    let recipe = "address = 5\nbefore = [{ address = 0, value = 77 }]";
    desk.count_up("", 1, |device| device.recipe = Some(toml::from_str(recipe).unwrap()));
    desk.apply(WriteAction::SetUnlocked(true));
    desk.apply(AssignAction::Move(desk.key(3), UnitId(9), None));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.headline()), (vec![], "Not started"));

    let recipe = Some(Box::new(toml::from_str(recipe).unwrap()));
    desk.apply(AssignAction::Move(desk.key(3), UnitId(9), recipe));
    assert!(desk.question().contains("Unlock (register 0): 77") && desk.writes().is_empty());
}

#[test]
fn a_write_only_register_keeps_its_other_setting_when_one_of_the_two_changes() {
    for (changes_baud_rate, expected) in [(true, 0x0302), (false, 0x0901)] {
        let mut desk = Desk::new(vec![], &[]);
        let profile = add_profile(
            &mut desk,
            "address_change = { address = 5, field = { first = 8, count = 8 }, write_only = true }\n\
             line_change.baud = { address = 5, field = { first = 0, count = 8 }, codes = { 9600 = 1, 19200 = 2 } }",
        );
        desk.bus.wire().units.push(SimUnit::new(profile.clone(), UnitId(3)));
        let unit = Unit::new(UnitId(3), "Own", Some(profile.id().clone()));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
        let faster = LineSettings { baud: 19_200.try_into().unwrap(), ..LineSettings::default() };
        if changes_baud_rate {
            desk.apply(AssignAction::ChangeBaudRate(desk.line(), faster));
        } else {
            desk.apply(AssignAction::Move(desk.key(3), UnitId(9), None));
        }
        desk.agree();
        desk.finish_jobs();
        assert_eq!(desk.writes(), [(3, 5, expected)]);
    }
}
