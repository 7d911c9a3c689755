//! What a unit's registers show about a map.

use super::*;
use crate::device::ByteOrder;
use crate::import::check::{Check, Correction, Heard, Outcome, Verdict};
use crate::modbus::{Exception, Span, Table};

const MAP: &[u8] =
    b"Name,Address,Type,Unit,Min,Max\nVolts,10,f32,V\nAmps,12,f32,A\nMains,14,f32,Hz\n\
                     Stage,16,u16,,1,4\nModel,30,string[3]\nHours,40,u32,h";

fn profile(map: &[u8]) -> Arc<Profile> {
    import(map, &Answers::default()).unwrap().devices[0].profile.clone()
}

/// The outcome on a unit that has these words, and refuses other addresses.
fn outcome(profile: &Profile, word_at: impl Fn(Table, u16) -> Option<u16>) -> Outcome {
    let mut check = Check::new(profile).unwrap();
    let hear = |span: Span| {
        let words: Option<_> =
            span.addresses().map(|address| word_at(span.table(), address.0)).collect();
        (span, words.map_or(Heard::Refused(Exception::ILLEGAL_DATA_ADDRESS), Heard::Words))
    };
    loop {
        let outcome = check.outcome(&check.spans().into_iter().map(hear).collect());
        if !check.widen(&outcome) {
            return outcome;
        }
    }
}

/// The registers of a unit for which `profile` is right.
fn registers(profile: &Profile) -> std::collections::BTreeMap<(Table, u16), u16> {
    let values = ["230.4", "5.21", "49.98", "3", "PM-200", "1234"];
    let words = |(point, typed): (&Point, &str)| {
        let words = point.encode(&point.parse(typed).unwrap()).unwrap();
        point
            .span()
            .addresses()
            .map(|address| (point.table, address.0))
            .zip(words)
            .collect::<Vec<_>>()
    };
    profile.points().iter().zip(values).flat_map(words).collect()
}

#[test]
fn every_combination_of_shift_table_and_order_is_found() {
    let map = profile(MAP);
    for (shift, other_table) in
        [(0, false), (-1, false), (1, false), (0, true), (-1, true), (1, true)]
    {
        for &swap in ByteOrder::ALL {
            let truth = Correction { shift, other_table, swap };
            let unit = registers(&truth.apply(&map).unwrap());
            let outcome = outcome(&map, |table, address| unit.get(&(table, address)).copied());
            assert!(
                matches!(outcome.verdict, Verdict::Best { .. }),
                "{truth:?}: {:?}",
                outcome.verdict
            );
            assert_eq!(outcome.ranking[0].correction, truth);
            assert_eq!(outcome.proposal().is_some(), truth != Correction::default());
        }
    }
}

#[test]
fn values_tell_when_a_unit_answers_every_address_in_both_tables() {
    let map = profile(MAP);
    let unit = registers(&Correction { shift: -1, ..Correction::default() }.apply(&map).unwrap());
    let outcome =
        outcome(&map, |_, address| unit.get(&(Table::Holding, address)).copied().or(Some(0)));
    assert_eq!(outcome.proposal().unwrap().label, "Addresses one lower");
}

#[test]
fn a_second_round_reads_more_points_when_the_first_cannot_tell() {
    let rows: String = (1..=30).map(|row| format!("P{row},{},u16\n", row * 10 + 1)).collect();
    let map = profile(format!("Name,Address,Type\n{rows}").as_bytes());
    // Only these show that the registers are 10, 20, 30, and the first round passes over them.
    let is_hole = |address| [21, 22, 31, 32].contains(&address);
    let outcome =
        outcome(&map, |table, address| (table == Table::Holding && !is_hole(address)).then_some(0));
    assert_eq!(outcome.proposal().unwrap().label, "Addresses one lower");
}

#[test]
fn nothing_is_proposed_on_too_little_evidence() {
    let plain = profile(b"Name,Address,Type\nA,10,u16\nB,11,u16\nC,12,u16\nD,13,u16\nE,14,u16");
    assert_eq!(outcome(&plain, |_, _| Some(7)).verdict, Verdict::SeveralFit);
    // The unit may only lack the last register.
    let lacking =
        outcome(&plain, |table, address| (table == Table::Holding && address < 14).then_some(7));
    assert_eq!(lacking.proposal(), None);
    assert_eq!(outcome(&profile(MAP), |_, _| None).verdict, Verdict::NoneFits);
}
