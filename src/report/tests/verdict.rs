use super::site::{self, FIRST, unit};
use crate::device::Catalog;
use crate::modbus::{Address, Span, Table, UnitId};
use crate::poller::Endpoint;
use crate::project::{Deviation, Override, Project, Unit, Verdict};
use crate::report::{SiteVerdict, Status, Topic};

fn judge(project: &Project) -> SiteVerdict {
    SiteVerdict::of(project, &Catalog::default())
}

fn said(project: &Project) -> Vec<String> {
    let findings = judge(project).findings;
    let each =
        findings.iter().flat_map(|it| it.concerns.iter().map(|own| format!("{}: {own}", it.title)));
    each.collect()
}

pub fn deviate(unit: &mut Unit, point: &str, wanted: &str, held: Option<&str>) {
    let deviation =
        Deviation { point: point.into(), wanted: wanted.into(), held: held.map(Into::into) };
    unit.last_seen.comparison.as_mut().unwrap().deviations.push(deviation);
}

pub fn override_of(unit: &Unit) -> Override {
    Override {
        since: site::at(200),
        link: "COM4".into(),
        units: String::new(),
        address: unit.address,
        unit: unit.name.clone(),
        unit_key: Some(unit.key),
        point: "Boost".into(),
        span: Span::single(Table::Holding, Address(227)),
        old: "Off".into(),
        old_words: vec![0],
        value: "On".into(),
        simulated: false,
    }
}

#[test]
fn a_finished_site_is_in_order() {
    let verdict = judge(&site::in_order(24));
    assert_eq!(
        (verdict.headline().as_str(), &verdict.findings[..]),
        ("The site is in order.", &[][..])
    );
    let texts: Vec<_> = Topic::ALL.iter().map(|&topic| verdict.summary(topic).text).collect();
    let expected = [
        "24 of 24 found, 0 missing",
        "192 passed, 0 failed, 0 open",
        "None active in 24 units",
        "None left in force",
        "All match the reference in 24 units",
        "Confirmed for 24 units",
    ];
    assert_eq!(texts, expected);
}

#[test]
fn any_one_thing_that_is_wrong_or_was_not_read_keeps_the_site_from_being_in_order() {
    use Status::{Faulty, Open};
    use Topic::{Alarms, Checks, Maps, Settings, Units};
    type Case = (fn(&mut Unit), Status, Topic, &'static str);
    #[rustfmt::skip]
    let cases: [Case; 14] = [
        (|it| it.last_seen.is_other_device = true, Faulty, Units, "1 of 2 found, 1 missing"),
        (|it| it.last_seen.time = None, Open, Units, "1 of 2 found, 0 missing; 1 not read"),
        (|it| it.last_seen.is_missing = true, Faulty, Units, "1 of 2 found, 1 missing"),
        (|it| it.checks.clear(), Open, Checks, "8 passed, 0 failed, 0 open; none made on 1 unit"),
        (|it| it.checks[0].result = None, Open, Checks, "15 passed, 0 failed, 1 open"),
        (|it| it.checks[0].result.as_mut().unwrap().verdict = Verdict::Failed, Faulty, Checks, "15 passed, 1 failed, 0 open"),
        (|it| it.checks[0].result.as_mut().unwrap().simulated = true, Open, Checks, "16 passed, 0 failed, 0 open; 1 only simulated"),
        (|it| it.last_seen.alarms = None, Open, Alarms, "None active in 1 unit; not read in 1 unit"),
        (|it| it.last_seen.alarms = Some(vec!["Fire".into(), "Frost".into()]), Faulty, Alarms, "2 active in 1 unit; none active in 1 unit"),
        (|it| it.last_seen.comparison = None, Open, Settings, "All match the reference in 1 unit; not compared in 1 unit"),
        (|it| it.reference = None, Open, Settings, "All match the reference in 1 unit; not compared in 1 unit"),
        (|it| deviate(it, "Speed", "Low", Some("High")), Faulty, Settings, "1 differs from the reference in 1 unit; all match the reference in 1 unit"),
        (|it| deviate(it, "Speed", "Low", None), Open, Settings, "All match the reference in 1 unit; some not read in 1 unit"),
        (|it| it.last_seen.identity[1].1 = "2".into(), Open, Maps, "Not confirmed for 1 unit; confirmed for 1 unit"),
    ];
    for (spoil, status, topic, text) in cases {
        let mut project = site::in_order(2);
        spoil(unit(&mut project, FIRST));
        let verdict = judge(&project);
        let summary = verdict.summary(topic);
        assert_eq!((summary.text.as_str(), summary.status), (text, Some(status)));
        assert_eq!((verdict.status(), verdict.findings.len()), (status, 1), "{text}");
    }
}

#[test]
fn a_silent_unit_is_not_said_to_be_free_of_alarms() {
    let mut project = site::in_order(1);
    unit(&mut project, FIRST).last_seen.is_missing = true;
    assert_eq!(judge(&project).summary(Topic::Alarms).text, "Not read in 1 unit");
}

#[test]
fn a_device_is_not_blamed_for_what_it_does_not_have() {
    let mut project = site::in_order(1);
    let bare = unit(&mut project, FIRST);
    (bare.profile, bare.reference, bare.last_seen.alarms) = (None, None, None);
    let verdict = judge(&project);
    assert_eq!((verdict.status(), verdict.summary(Topic::Alarms).status), (Status::InOrder, None));
}

#[test]
fn an_override_counts_even_when_its_unit_is_gone() {
    let mut project = site::in_order(2);
    project.overrides = project.units().map(|(_, unit)| override_of(unit)).collect();
    project.lines[0].units.pop();
    let expected = ["AHU 1 (10)", "AHU 2 (11)"]
        .map(|it| format!("{it}: Boost is overridden to On; it was Off."));
    assert_eq!(said(&project), expected);
    assert_eq!(judge(&project).summary(Topic::Overrides).text, "2 left in force");
}

#[test]
fn a_listed_unit_that_never_got_its_address_is_missing() {
    let mut project = site::in_order(3);
    let roof = Unit::planned(UnitId(13), "Roof", crate::project::NewDevice::of(None));
    project.add_planned(project.lines[0].key, roof, 0).unwrap();
    assert_eq!(said(&project), ["Roof (13): Missing: planned, but never given its address."]);
    assert_eq!(judge(&project).summary(Topic::Units).text, "3 of 4 found, 1 missing");
    project.lines[0].planned.clear();
    project.assignment.uses_list = true;
    assert_eq!(judge(&project).status(), Status::Open);
}

#[test]
fn neither_an_empty_project_nor_a_simulated_one_passes_for_a_site_in_order() {
    assert_eq!(judge(&Project::default()).status(), Status::Open);
    let mut project = site::in_order(1);
    project.lines[0].link = Endpoint::Demo;
    project.confirmed_maps[0].simulated = true;
    assert_eq!(judge(&project).headline(), "The simulated site is in order.");
    assert!(judge(&project).has_simulated_data);
}
