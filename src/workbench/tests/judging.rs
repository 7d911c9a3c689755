//! Every way of writing meets the same judge, and no copy carries an address or an override.

use super::*;
use crate::device::{PlannedCheck, Test};
use crate::modbus::hex;

const MAP: &str = "[[groups]]\nname = ''\npoints = [
    { name = 'Set point', address = 0, access = 'rw' },
    { name = 'P1', address = 1, access = 'rw' },
    { name = 'Baud rate', address = 2, access = 'rw' },
    { name = 'Start', address = 3, access = 'rw', danger = 'Starts the pump.' },
    { name = 'P4', address = 4, access = 'rw' },
]";

/// Units 10 and 11 of a map without a recipe, in which P1 is the address. Writes are unlocked.
fn imported(registers: [[u16; 5]; 2]) -> Desk {
    let mut desk = Desk::new(vec![], &[]);
    let profile = add_profile(&mut desk, MAP);
    for (address, words) in [10, 11].map(UnitId).into_iter().zip(registers) {
        let mut device = SimUnit::new(profile.clone(), address);
        device.memory.store(Table::Holding, Address(0), &words);
        desk.bus.wire().units.push(device);
        let unit = Unit::new(address, "Pump", Some(profile.id().clone()));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
    }
    desk.apply(WriteAction::SetUnlocked(true));
    desk
}

fn send(desk: &mut Desk, address: u8, pdu: &str) {
    let request = Request::from_pdu(&hex::parse(pdu).unwrap()).unwrap();
    desk.apply(ConsoleAction::Send(desk.line(), UnitId(address), Message::Pdu(request)));
}

fn clone_10_to_11(desk: &mut Desk) {
    desk.apply(SettingsAction::BackUp(desk.key(10)));
    desk.finish_jobs();
    desk.apply(SettingsAction::Restore(vec![desk.key(11)], Scope::Everything));
    desk.agree();
    desk.finish_jobs();
}

fn left_out(desk: &Desk) -> Vec<String> {
    let filter = desk.bench.plant.setting_filter(desk.key(11)).unwrap();
    filter.left_out().iter().map(|(point, why)| format!("{}: {why}", point.name)).collect()
}

fn drive(desk: &mut Desk, address: u8, point: &str, value: &str) {
    let check = PlannedCheck { point: point.into(), test: Test::Output { drive: value.into() } };
    desk.apply(CheckoutAction::SetList(vec![desk.key(address)], vec![check]));
    desk.apply(CheckoutAction::Drive(CheckKey(desk.key(address), 0)));
    desk.finish_jobs();
}

#[test]
fn a_dangerous_register_is_named_however_it_is_written() {
    let typed = |desk: &mut Desk| desk.ask_to_set(10, "Start", "1");
    let masked = |desk: &mut Desk| send(desk, 10, "16 0003 0000 0001");
    let with_a_read = |desk: &mut Desk| send(desk, 10, "17 0000 0001 0002 0002 04 0000 0001");
    let broadcast = |desk: &mut Desk| send(desk, 0, "06 0003 0001");
    let by_recipe = |desk: &mut Desk| {
        let recipe = Some(Box::new(toml::from_str("address = 3").unwrap()));
        desk.apply(AssignAction::Move(desk.key(10), UnitId(9), recipe));
    };
    for write in [typed, masked, with_a_read, broadcast, by_recipe] {
        let mut desk = imported([[0; 5]; 2]);
        write(&mut desk);
        assert!(desk.question().contains("Starts the pump.") && desk.writes().is_empty());
    }
}

#[test]
fn the_registers_of_the_projects_recipe_are_guarded_like_those_of_a_profile() {
    let mut desk = imported([[0, 10, 0, 0, 7], [0, 11, 0, 0, 8]]);
    let plan = "profile = 'own'\nrecipe = { address = 1 }\n\
        line_change.baud = { address = 4, codes = { 9600 = 7 } }";
    desk.bench.plant.project.assignment = toml::from_str(plan).unwrap();
    send(&mut desk, 10, "06 0001 0009");
    assert!(desk.question().contains("moves to address 9"));
    desk.ask_to_set(10, "P4", "3");
    assert!(desk.question().contains("other line settings"));
    send(&mut desk, 0, "06 0001 0009");
    assert!(desk.has_told("never broadcast"));

    let point = desk.live(10).profile.point_named("P1").unwrap().clone();
    desk.bench.apply(WriteAction::set(desk.key(10), point, crate::device::Value::Integer(9)));
    let redirect = desk.bench.next_notification();
    assert!(matches!(redirect, Some(Notification::AddressChangeWanted(_, to)) if to == "9"));
    desk.apply(SettingsAction::BackUp(desk.key(10)));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.project().backups[0].settings.len()), (vec![], 1));
}

#[test]
fn a_clone_leaves_out_what_is_named_or_holds_an_address_or_baud_rate_until_it_is_put_back() {
    let mut desk = imported([[215, 10, 4, 0, 9600], [200, 11, 3, 0, 19200]]);
    clone_10_to_11(&mut desk);
    assert_eq!(desk.writes(), [(11, 0, 215)]);
    let expected = [
        "P1: it holds each unit's own address",
        "Baud rate: it looks like a line setting",
        "P4: it holds a baud rate",
    ];
    assert_eq!(left_out(&desk), expected);
    let comparison = desk.project().lines[0].units[1].last_seen.comparison.as_ref();
    assert_eq!(comparison.unwrap().deviations, []);

    let (unit, point) = (desk.key(11), "Baud rate".into());
    desk.apply(SettingsAction::PutBack { unit, point, is_setting: true });
    clone_10_to_11(&mut desk);
    assert_eq!(desk.writes(), [(11, 0, 215), (11, 2, 4)]);
    assert_eq!(desk.project().backups[1].settings.len(), 2);

    // What values have shown is not forgotten, whatever is clicked.
    for is_setting in [true, false] {
        desk.apply(SettingsAction::PutBack { unit, point: "P1".into(), is_setting });
        desk.ask_to_set(10, "P1", "11");
        assert!(desk.question().contains("moves to address 11"));
        desk.questions.clear();
    }
    assert_eq!(left_out(&desk)[0], expected[0]);
}

#[test]
fn a_setting_that_equals_only_one_units_address_is_cloned() {
    let mut desk = imported([[10, 5, 0, 0, 0], [200, 11, 0, 0, 0]]);
    clone_10_to_11(&mut desk);
    assert_eq!(desk.writes(), [(11, 0, 10), (11, 1, 5)]);
}

#[test]
fn an_override_is_neither_backed_up_nor_cloned_nor_cloned_over() {
    let mut desk = imported([[215, 0, 0, 0, 1], [200, 0, 0, 0, 2]]);
    drive(&mut desk, 10, "Set point", "999");
    drive(&mut desk, 11, "P4", "77");
    desk.apply(SettingsAction::BackUp(desk.key(10)));
    desk.finish_jobs();
    desk.apply(SettingsAction::Restore(vec![desk.key(11)], Scope::Differences));
    assert!(desk.question().contains("P4 is overridden to 77. It was 2. It is left out"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(10, 0, 999), (11, 4, 77), (11, 0, 215)]);

    desk.ask_to_set(10, "Set point", "5");
    assert!(desk.question().contains("Putting it back will undo this write"));
    let kept = desk.project().overrides[0].clone();
    desk.apply(CheckoutAction::KeepNow(Box::new(kept)));
    assert_eq!(desk.project().lines[0].units[0].last_seen.comparison, None);
}

#[test]
fn removing_a_unit_or_its_line_asks_and_names_its_overrides() {
    let mut desk = imported([[0; 5]; 2]);
    drive(&mut desk, 10, "Set point", "999");
    let removals =
        [Action::from(UnitAction::Remove(desk.key(10))), LinkAction::Remove(desk.line()).into()];
    for removal in removals {
        desk.apply(removal);
        assert!(desk.question().contains("can no longer put it back"));
        assert_eq!(desk.project().units().count(), 2);
        desk.questions.clear();
    }
}

#[test]
fn a_backup_that_names_another_register_or_one_twice_is_refused() {
    let mut desk = imported([[0; 5]; 2]);
    desk.apply(SettingsAction::BackUp(desk.key(10)));
    desk.finish_jobs();
    let filter = desk.bench.plant.setting_filter(desk.key(11)).unwrap();
    let good = crate::project::Backup::clone(&desk.project().backups[0]);
    let (mut moved, mut twice) = (good.clone(), good.clone());
    moved.settings[0].address = Address(4);
    twice.settings.push(good.settings[0].clone());
    let cause =
        |backup: crate::project::Backup| backup.settings_for(&filter).unwrap_err().to_string();
    assert!(cause(moved).contains("(holding 4) is not a setting"));
    assert!(cause(twice).contains("\"Set point\" twice"));
}

#[test]
fn a_register_that_has_turned_out_to_be_the_address_is_never_given_to_several_units() {
    let mut desk = imported([[0, 10, 0, 0, 0], [0, 11, 0, 0, 0]]);
    clone_10_to_11(&mut desk);
    send(&mut desk, 0, "06 0001 0009");
    assert!(desk.has_told("never broadcast"));
    let units = vec![desk.key(10), desk.key(11)];
    desk.apply(SiteAction::SetOnAll { units, point: "P1".into(), typed: "9".into() });
    desk.finish_jobs();
    assert!(desk.has_told("Units cannot share an address") && desk.questions.is_empty());
    desk.ask_to_set(10, "P1", "9");
    assert!(desk.question().contains("moves to address 9") && desk.writes().is_empty());
}

#[test]
fn a_bit_that_changes_while_a_write_waits_for_its_journal_entry_is_kept() {
    let mut desk = Desk::new(vec![], &[]);
    let low = "{ name = 'Low', address = 0, access = 'rw', field = { first = 0, count = 4 } }";
    let profile = add_profile(&mut desk, &format!("[[groups]]\nname = ''\npoints = [{low}]"));
    desk.bus.wire().units.push(SimUnit::new(profile.clone(), UnitId(5)));
    let unit = Unit::new(UnitId(5), "Relays", Some(profile.id().clone()));
    desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
    desk.apply(WriteAction::SetUnlocked(true));
    desk.ask_to_set(5, "Low", "3");
    for _ in 0..40 {
        desk.turn();
    }
    desk.poke(0, 0, 0x100);
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(5, 0, 0x103)]);
}
