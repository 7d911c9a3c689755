//! From a designer's sheet to rows, and what design values and rows mean afterwards.

use super::*;
use crate::import::schedule::{ColumnUse, ScheduleSheet};

const HEAD: &str = "Tag,Device,Address,Airflow at speed II\n";

fn rows_of(desk: &Desk, draft: &ScheduleDraft) -> Vec<String> {
    let judged = draft.judge(&desk.bench.plant);
    assert_eq!((judged.fault, &judged.faults), (None, &Default::default()));
    let text = |unit: &Unit| {
        let values = unit.design_values.iter().map(|value| format!(" {}", value.shown));
        format!("{} {}{}", unit.title(), unit.location, values.collect::<String>())
            .trim()
            .to_owned()
    };
    judged.rows.values().map(|row| text(&row.unit)).collect()
}

fn faults_of(desk: &Desk, text: &str) -> Vec<String> {
    let draft = desk.draft(text);
    let judged = draft.judge(&desk.bench.plant);
    let faults =
        judged.faults.iter().flat_map(|(row, faults)| faults.iter().map(move |it| (*row, it)));
    let texts =
        faults.map(|(row, fault)| format!("{}: {}", draft.sheet().rows[row].number, fault.text));
    judged.fault.map(String::from).into_iter().chain(texts).collect()
}

#[test]
fn columns_go_by_their_headers_and_titles_headings_and_totals_are_no_units() {
    let desk = Desk::new(vec![], &[]);
    let mut draft = desk.draft("Tag, Address, Flow\nAHU-1.01, 11, 125\nTotal, 11, 125");
    draft.device = "tac6".into();
    assert_eq!(
        (rows_of(&desk, &draft), draft.unused_headers()),
        (vec!["AHU-1.01 (11)".into()], vec!["Flow"])
    );
    draft.sheet_mut().set_use(2, ColumnUse::DesignValue("Airflow at speed I".into()));
    assert_eq!(rows_of(&desk, &draft), ["AHU-1.01 (11)  125"]);

    let draft = desk.draft(
        "Address;12 High Street\nIP address;Modbus address;Floor;Room;Type;Tag;Post-heat set point (°C);Airflow at speed I [m3/h]\n\
         Ground floor\n10.0.0.1;11;2;Hall;Swegon TAC6;A;21,5;300\n;41;3;;REMIO;R;;\nSum;52;;;;;;300",
    );
    assert_eq!(rows_of(&desk, &draft), ["A (11) Hall 21.5 °C 300 m³/h", "R (41)"]);
}

#[test]
fn rows_without_a_header_all_count_and_no_address_column_is_guessed_among_several() {
    let desk = Desk::new(vec![], &[]);
    assert_eq!(
        faults_of(&desk, "A\ttac6\t1O\nB\ttac6\t11\nC\ttac6\t12"),
        ["1: \"1O\" is not an address from 1 to 247."]
    );
    assert_eq!(
        faults_of(&desk, "A,11,125\nB,12,130"),
        ["No column is known to hold the addresses."]
    );
}

#[test]
fn every_fault_is_named_at_its_row_and_a_faulty_schedule_is_not_used() {
    let mut desk = Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")]);
    let text = format!(
        "{HEAD}A,tac6,11,40000\nB,tac6,11,\nC,tac7,12,\nD,remio,13,5\nE,tac6,1,\nF,tac6,50,\nG,tac6,,\nH,tac6,14,5 Pa\nI,tac6,15,1,5"
    );
    let expected = [
        "2: Airflow at speed II: 40000 is outside",
        "2: Address 11 is also that of B",
        "3: Address 11 is also that of A",
        "4: No profile is called \"tac7\"",
        "5: Its device has no setting",
        "6: Address 1 is where new units arrive",
        "7: Address 50 is in use by remio",
        "8: It has no address",
        "9: Airflow at speed II: it is not set in Pa",
        "10: It has more cells than the header",
    ];
    let faults = faults_of(&desk, &text);
    assert!(
        faults.len() == expected.len()
            && faults.iter().zip(expected).all(|(it, start)| it.starts_with(start)),
        "{faults:#?}"
    );
    desk.use_schedule(&text);
    assert_eq!(desk.row_states(), []);
}

#[test]
fn a_workbook_gives_its_sheets_and_its_times_and_only_a_plain_schedule_is_taken_for_one() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write(0, 0, "Cover").unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write_row(2, 0, ["Tag", "Address", "Monday period 1: start"]).unwrap();
    sheet.write(3, 0, "A").unwrap().write(3, 1, 11).unwrap();
    sheet
        .write_with_format(
            3,
            2,
            6.5 / 24.0,
            &rust_xlsxwriter::Format::new().set_num_format("hh:mm"),
        )
        .unwrap();
    let (desk, catalog) = (Desk::new(vec![], &[]), Catalog::default());
    let sheets = ScheduleSheet::from_bytes(&workbook.save_to_buffer().unwrap(), &catalog).unwrap();
    assert_eq!(
        rows_of(&desk, &ScheduleDraft::new(&desk.bench.plant, sheets, desk.line())),
        ["A (11)  06:30"]
    );

    let is_schedule = |text: &str| desk.draft(text).sheet().is_unmistakable(&catalog);
    assert!(
        is_schedule("Tag,Address,Flow\nAHU,11,125") && is_schedule("Name,Address,Type\nA,11,tac6")
    );
    for map in [
        "Name,Address\nFlow,11",
        "Tag,Address,Data type\nFlow,11,u16",
        "Tag,Address,Type\nFlow,11,u16",
    ] {
        assert!(!is_schedule(map), "{map}");
    }
}

#[test]
fn a_revised_schedule_keeps_the_states_and_reopens_only_what_it_changes() {
    let mut desk = Desk::new(vec![device("tac6", 11, &[]), device("tac6", 12, &[])], &[]);
    desk.use_schedule(&format!("{HEAD}A,tac6,11,400\nB,tac6,12,410\nC,tac6,13,420\nD,tac6,14,430"));
    desk.apply(AssignAction::CheckSite(desk.line()));
    desk.finish_jobs();
    for address in [13, 14] {
        desk.apply(AssignAction::SetSkipped(desk.row(address).key, true));
    }
    desk.start();
    desk.finish_jobs();
    let revised = format!("{HEAD}A,tac6,11,400\nB,tac6,12,500\nC,tac6,23,420");
    let changes = desk.draft(&revised).judge(&desk.bench.plant).changes;
    assert_eq!(Vec::from_iter(changes), [(1, "410 → 500 for Airflow at speed II".into())]);
    desk.use_schedule(&revised);
    use RowState::{Addressed, Configured, Skipped, Waiting};
    assert_eq!(desk.row_states(), [Configured, Addressed, Skipped, Waiting]);

    // The editor starts from the project's rows, and gives the same back.
    let before = rows_of(&desk, &ScheduleDraft::of_project(&desk.bench.plant, desk.line()));
    assert_eq!(before, ["A (11)  400", "B (12)  500", "D (14)  430", "C (23)  420"]);
    for revision in ["A,tac6,30,400", "A,tac6,12,400\nB,tac6,11,500"] {
        assert!(
            faults_of(&desk, &format!("{HEAD}{revision}"))[0].contains("has address 11 already")
        );
    }
}

#[test]
fn rows_go_to_the_lines_that_they_name() {
    let mut desk = Desk::new(vec![], &[]);
    desk.use_schedule("Tag,Device,Address,Bus\nA,tac6,11,North\nB,tac6,11,South\nC,tac6,12,north");
    let lines = desk.project().lines.iter().map(|line| (line.name.as_str(), line.rows().len()));
    assert_eq!(Vec::from_iter(lines), [("North", 2), ("South", 1)]);

    let mut desk = Desk::new(vec![], &[]);
    let head = "Tag,Device,Address,Line\n";
    assert_eq!(
        faults_of(&desk, &format!("{head}A,tac6,11,A\nB,tac6,11,B\nC,tac6,12,")),
        ["4: It names no line."]
    );
    desk.use_schedule(&format!("{head}B,tac6,11,B\nA,tac6,11,A"));
    desk.use_schedule(&format!("{head}C,tac6,11,C"));
    let lines = desk.project().lines.iter().map(|line| (&*line.name, &*line.rows()[0].name));
    assert_eq!(Vec::from_iter(lines), [("Line A", "A"), ("B", "B"), ("C", "C")]);
}

#[test]
fn units_times_and_totals_are_read_as_designers_write_them() {
    let desk = Desk::new(vec![], &[]);
    let draft = desk.draft("Tag;Address;Airflow at speed II;Monday period 1: start\n;;l/s;\nGrand Hall;11,0;125;18.00\nUnits total;25;;");
    assert_eq!(rows_of(&desk, &draft), ["Grand Hall (11)  125 l/s 18:00"]);
    assert!(
        faults_of(&desk, "Tag;Address;Monday period 1: start\nA;11;7")[0].contains("not a time")
    );

    let mut draft = desk.draft(
        "Tag;Device;Address;Flow l/s;Airflow at speed I;Airflow at speed I\nA;tac6;11;125;1;2",
    );
    assert_eq!(draft.unused_headers().len(), 3);
    draft.sheet_mut().set_use(3, ColumnUse::DesignValue("Airflow at speed II".into()));
    assert_eq!(rows_of(&desk, &draft), ["A (11)  125 l/s"]);
}

#[test]
fn what_an_open_row_still_needs_is_not_lost_by_a_click() {
    let mut desk = Desk::new(vec![device("tac6", 2, &[])], &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    desk.use_schedule(&format!("{HEAD}A,tac6,11,400"));
    let (key, device) =
        (desk.row(11).key, NewDevice { backup: Some(0), ..desk.row(11).device().unwrap() });
    desk.apply(RowsChange::SetDevice(key, Box::new(device.clone())));
    desk.apply(RowsChange::SetDevice(key, Box::new(NewDevice::of(Some(&profile("remio"))))));
    desk.apply(SettingsAction::Remove(0));
    assert!(desk.questions.is_empty() && desk.has_told("is still to get these settings"));
    assert_eq!((desk.row(11).device(), desk.row(11).design_values.len()), (Some(device), 1));
}

#[test]
fn only_rows_that_were_rehearsed_on_the_simulator_wait_again_on_real_plant() {
    let mut desk = Desk::new(vec![device("tac6", 11, &[])], &[(11, "tac6")]);
    desk.use_schedule(&format!("{HEAD}A,tac6,11,\nB,tac6,2,"));
    desk.switch_to(Endpoint::Demo);
    desk.run_for(ms(500));
    desk.apply(AssignAction::CheckSite(desk.line()));
    desk.finish_jobs();
    assert_eq!(desk.row_states(), [RowState::Configured; 2]);
    desk.switch_to(port("A"));
    assert_eq!(desk.row_states(), [RowState::Configured, RowState::Waiting]);

    // A start asks again for the unit that the simulator lacked.
    desk.run_for(ms(500));
    desk.apply(AssignAction::SetSkipped(desk.row(2).key, true));
    assert!(desk.project().lines[0].problem_of(desk.row(11)).is_some());
    desk.start();
    desk.finish_jobs();
    assert_eq!(desk.project().lines[0].problem_of(desk.row(11)), None);
}

#[test]
fn a_unit_that_is_added_or_moved_takes_its_row_and_gives_it_back_when_removed() {
    let mut desk =
        Desk::new(vec![device("tac6", 1, &[]), device("remio", 12, &[])], &[(1, "tac6")]);
    desk.use_schedule(&format!("{HEAD}A,tac6,11,400\nB,tac6,12,\nC,tac6,13,"));
    desk.apply(AssignAction::Start(desk.line()));
    assert!(desk.bench.assign.banner.as_ref().unwrap().next.contains("is at the factory address"));
    desk.apply(AssignAction::Move(desk.key(1), UnitId(11), None));
    desk.agree();
    desk.finish_jobs();
    for (address, id) in [(12, "remio"), (13, "tac6")] {
        let unit = Unit::new(UnitId(address), "Found", Some(ProfileId(id.into())));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
    }
    assert_eq!(desk.row_states(), [RowState::Addressed, RowState::Waiting, RowState::Configured]);
    assert_eq!((desk.headline(), desk.row(13).key), ("A is now at 11", desk.key(13)));
    assert!(desk.project().lines[0].problem_of(desk.row(12)).unwrap().contains("another kind"));

    desk.apply(UnitAction::RemoveNow(desk.key(11)));
    assert_eq!((desk.row_states()[0], desk.row(11).design_values.len()), (RowState::Waiting, 1));
}

#[test]
fn checking_the_site_asks_only_the_planned_addresses_and_says_who_is_missing_or_another_kind() {
    let mut desk = Desk::new(
        vec![device("tac6", 11, &[]), device("remio", 12, &[]), device("tac6", 99, &[])],
        &[],
    );
    desk.use_schedule(&format!("{HEAD}A,tac6,11,\nB,tac6,12,\nC,tac6,13,"));
    desk.apply(AssignAction::CheckSite(desk.line()));
    desk.finish_jobs();
    assert!(
        desk.has_told("1 of 3 units answered as planned") && desk.has_told("C (13) is missing")
    );
    assert!(desk.has_told("B (12): Address 12 is in use by another kind"));
    assert_eq!((desk.row_states()[0], desk.writes()), (RowState::Configured, vec![]));
    let is_planned = |address: u8| (11..=13).contains(&address) || address > 247;
    assert!(desk.bus.wire().log.iter().flatten().all(|(_, frame)| is_planned(frame.unit.0)));

    desk.bus.wire().units.clear();
    desk.apply(AssignAction::CheckSite(desk.line()));
    desk.finish_jobs();
    assert!(desk.row(11).row.as_ref().unwrap().problem.contains("missing"));
}

fn deviations(desk: &Desk, address: u8) -> Vec<String> {
    let comparison = desk.row(address).last_seen.comparison.as_ref().unwrap();
    comparison.deviations.iter().map(|it| format!("{} {}", it.point, it.wanted)).collect()
}

#[test]
fn a_design_value_is_no_deviation_survives_a_clone_and_can_be_accepted() {
    let model = device("tac6", 2, &[(SPEED_1, 300), (SPEED_2, 500)]);
    let mut desk = Desk::new(
        vec![model, device("tac6", 11, &[(SPEED_2, 750), (SPEED_3, 900)])],
        &[(2, "tac6"), (11, "tac6")],
    );
    desk.use_schedule(&format!("{HEAD}A,tac6,11,750"));
    let unit = desk.key(11);
    desk.apply(SettingsAction::Compare(vec![unit]));
    desk.finish_jobs();
    assert_eq!(deviations(&desk, 11).len(), 2);
    desk.apply(SettingsAction::SetDesignValue {
        unit,
        point: "Airflow at speed III".into(),
        is_kept: true,
    });
    assert!(
        matches!(&deviations(&desk, 11)[..], [only] if only.starts_with("Airflow at speed I 300"))
    );

    // The clone reads again only the model, and what it writes.
    let requests = |desk: &Desk| {
        desk.bus.wire().log.iter().flatten().filter(|it| it.1.unit == UnitId(11)).count()
    };
    let of_comparison = requests(&desk);
    desk.apply(SettingsAction::Restore(vec![unit], Scope::Differences));
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), deviations(&desk, 11)), (vec![(11, SPEED_1, 300)], vec![]));
    assert!(requests(&desk) - of_comparison < of_comparison / 2);
}

#[test]
fn a_design_value_in_other_units_than_the_unit_has_is_not_written() {
    let mut desk =
        Desk::new(vec![device("tac6", 11, &[(AIRFLOW_UNIT, 1), (425, 1)])], &[(11, "tac6")]);
    desk.use_schedule(&format!("{HEAD}A,tac6,11,750 m³/h"));
    desk.start();
    desk.finish_jobs();
    assert!(desk.row(11).row.as_ref().unwrap().problem.contains("takes it in l/s"));
    assert_eq!(desk.writes(), []);
}

#[test]
fn a_day_of_a_weekly_schedule_is_copied_to_others() {
    let mut desk = Desk::new(
        vec![device("tac6", 2, &[(999, 630), (1002, 400), (1009, 1800)])],
        &[(2, "tac6")],
    );
    let pair =
        |day: &str, period: &str| (("Monday".into(), period.into()), (day.into(), period.into()));
    let pairs =
        vec![pair("Tuesday", "period 1"), pair("Tuesday", "period 2"), pair("Sunday", "period 1")];
    desk.apply(SettingsAction::CopyRecords(RecordCopy { unit: desk.key(2), pairs }));
    assert!(desk.question().contains("Tuesday period 1: start: 00:00 → 06:30"));
    desk.agree();
    desk.finish_jobs();
    let expected = [(1059, 630), (1062, 400), (1069, 1800), (1359, 630), (1362, 400)];
    assert_eq!(desk.writes(), expected.map(|(register, word)| (2, register, word)));
    assert!(desk.has_told("Copied: 5 settings") && desk.project().backups.is_empty());
}

#[test]
fn clocks_are_set_to_the_time_of_their_own_write_and_then_show_no_offset() {
    let mut desk = Desk::new(
        vec![device("tac6", 2, &[]), device("multiload2", 7, &[])],
        &[(2, "tac6"), (7, "multiload2")],
    );
    let offset = |desk: &Desk, address| desk.live(address).clock_offset(desk.bench.plant.timeline);
    let key = desk.key(2);
    clocks::read_clock(&mut desk.bench.plant, key);
    desk.finish_jobs();
    assert!(offset(&desk, 2).unwrap().unwrap() < -86_400 * 365);
    desk.apply(SiteAction::SetClocks(vec![desk.key(2), desk.key(7)]));
    desk.question();
    desk.run_for(ms(90_000));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes().len(), 2);
    assert!(desk.journal().iter().all(|entry| entry.point == "Clock" && entry.new.len() == 19));
    assert!([2, 7].iter().all(|&address| offset(&desk, address).unwrap().unwrap().abs() <= 2));
}

#[test]
fn counting_passes_over_the_factory_address_and_those_in_use() {
    let mut desk = Desk::new(vec![], &[(11, "tac6")]);
    desk.count_up("remio", 23, |_| {});
    let addresses = Vec::from_iter(desk.project().planned_units().map(|(_, unit)| unit.address.0));
    assert_eq!((&addresses[..2], &addresses[20..]), (&[10, 12][..], &[31, 33, 34][..]));
    desk.count_up("remio", 240, |_| {});
    assert!(desk.has_told("only 213 of the addresses are free") && desk.row_states().len() == 23);
}
