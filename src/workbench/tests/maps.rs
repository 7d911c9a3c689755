//! Checking a map against a unit, and the types that imported maps need, from end to end.

use super::*;
use crate::import::check::Verdict;
use crate::import::{Answers, RegisterMap};

fn imported(map: &str) -> Arc<Profile> {
    let map = RegisterMap::from_bytes("own", map.as_bytes()).unwrap();
    map.import(&Answers::default()).unwrap().devices[0].profile.clone()
}

fn simulated(profile: &Arc<Profile>, first: u16, words: &[u16]) -> SimUnit {
    let mut unit = SimUnit::new(profile.clone(), UnitId(1));
    unit.memory.store(Table::Holding, Address(first), words);
    unit
}

/// Units 1 and 2 of the project use `profile`, and only `device` is on the line.
fn desk_with(device: SimUnit, profile: Arc<Profile>) -> Desk {
    let mut desk = Desk::new(vec![device], &[]);
    desk.apply(ProfileAction::Save(profile.clone(), None));
    for address in [1, 2] {
        let unit = Unit::new(UnitId(address), "Meter", Some(profile.id().clone()));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
    }
    desk
}

fn check(desk: &mut Desk, address: u8) -> &Stage {
    desk.apply(CheckAction::Start(desk.key(address), Subject::UnitsProfile));
    desk.run_until("end of the check", |desk| !matches!(stage(desk), Stage::Reading { .. }));
    stage(desk)
}

fn stage(desk: &Desk) -> &Stage {
    &desk.bench.maps.check.as_ref().unwrap().stage
}

fn meter_with_a_wrong_map() -> Desk {
    let right =
        imported("Name,Address,Type\nVolts,10,float cdab\nAmps,12,float cdab\nMains,14,float cdab");
    let device = simulated(&right, 10, &[0x3333, 0x4366, 0xB852, 0x40A6, 0xEB85, 0x4247]);
    desk_with(device, imported("Name,Address,Type\nVolts,11,float\nAmps,13,float\nMains,15,float"))
}

#[test]
fn a_check_only_reads_and_corrects_only_the_unit_that_was_asked() {
    let mut desk = meter_with_a_wrong_map();
    let Stage::Done(outcome) = check(&mut desk, 1) else { panic!("the check failed") };
    assert_eq!(outcome.verdict, Verdict::Best { is_order_open: false });
    assert_eq!(outcome.proposal().unwrap().label, "Addresses one lower, low word first");
    desk.apply(CheckAction::Apply(0));
    let volts = |desk: &Desk, unit| desk.live(unit).profile.points()[0].clone();
    assert_eq!(volts(&desk, 1).describe(&[0x3333, 0x4366]), "230.2");
    assert_eq!([volts(&desk, 1).address, volts(&desk, 2).address], [Address(10), Address(11)]);
    assert_eq!(desk.writes(), []);
}

#[test]
fn a_unit_that_is_absent_or_leaves_gives_no_verdict() {
    let mut desk = meter_with_a_wrong_map();
    assert!(matches!(check(&mut desk, 2), Stage::Failed(_)));
    desk.apply(CheckAction::Start(desk.key(1), Subject::UnitsProfile));
    desk.run_until("some answers", |desk| matches!(stage(desk), Stage::Reading { done: 4.., .. }));
    desk.bus.wire().units.clear();
    desk.run_until("end", |desk| !matches!(stage(desk), Stage::Reading { .. }));
    assert!(matches!(stage(&desk), Stage::Failed(error) if error.to_string().contains("stopped")));
}

#[test]
fn a_half_float_and_a_scale_in_a_register_are_written_trended_backed_up_and_restored() {
    let map =
        "Name,Address,Type,Scale,Access\nLimit,10,u16,Power,RW\nGain,11,f16,,RW\nPower,12,i16,,R";
    let profile = imported(map);
    let mut desk = desk_with(simulated(&profile, 10, &[500, 0x3C00, 0xFFFF]), profile);
    desk.apply(WriteAction::SetUnlocked(true));
    desk.set(1, "Limit", "21.5");
    desk.set(1, "Gain", "2.5");
    desk.set(1, "Limit", "21.55");
    assert_eq!(desk.writes(), [(1, 10, 215), (1, 11, 0x4100)]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed, Outcome::Confirmed, Outcome::NotSent]);

    desk.apply(SettingsAction::BackUp(desk.key(1)));
    desk.finish_jobs();
    let shown: Vec<_> = desk.project().backups[0].settings.iter().map(|it| &it.shown).collect();
    assert_eq!(shown, ["21.5", "2.5"]);
    desk.poke(0, 12, 0xFFFE);
    desk.apply(SettingsAction::Choose(Reference::Backup(0)));
    desk.apply(SettingsAction::Restore(vec![desk.key(1)], Scope::Differences));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes()[2..], [(1, 10, 2150)]);

    for point in ["Limit", "Gain"] {
        desk.apply(TrendAction::Toggle(desk.key(1), point.into()));
    }
    desk.run_for(ms(10_000));
    let signals = desk.bench.trend.signals(&desk.bench.plant);
    let last: Vec<f64> =
        signals.iter().map(|it| it.series.unwrap().last().unwrap().value).collect();
    assert_eq!(last, [21.5, 2.5]);
}
