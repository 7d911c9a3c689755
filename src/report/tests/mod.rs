mod site;
mod verdict;

use site::{FIRST, unit, write};
use verdict::{deviate, override_of};

use std::sync::Arc;

use super::*;
use crate::project::{Backup, Verdict};

const PROJECT: &str = include_str!("../../../tests/samples/project-format-1.multidrop");

fn html(project: &Project, journal: bool) -> String {
    render(project, &Catalog::default(), Options { journal }, site::at(320)).unwrap()
}

/// What a reader sees, with a bar after each cell.
fn text(project: &Project) -> String {
    let html = html(project, false).replace("</td>", "|").replace("</th>", "|");
    let body = html.split_once("<body>").unwrap().1;
    let pieces = body.split('<').map(|piece| piece.split_once('>').map_or(piece, |it| it.1));
    pieces.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn assert_says(text: &str, expected: &[&str]) {
    for expected in expected {
        assert!(text.contains(expected), "no \"{expected}\" in {text}");
    }
}

/// One of everything that can be wrong.
fn bad_site() -> Project {
    let mut project = site::in_order(8);
    unit(&mut project, 11).last_seen.is_missing = true;
    unit(&mut project, 12).last_seen.alarms = Some(vec!["T5 open circuit".into()]);
    deviate(unit(&mut project, 13), "Comfort temperature", "21.0 °C", Some("24.0 °C"));
    deviate(unit(&mut project, 13), "Night flow", "300", None);
    let checks = &mut unit(&mut project, 14).checks;
    checks[0].result.as_mut().unwrap().verdict = Verdict::Failed;
    checks[0].note = "Sensor in the sun".into();
    checks[1].result = None;
    checks[2].result.as_mut().unwrap().verdict = Verdict::NotApplicable;
    let left = override_of(unit(&mut project, 15));
    project.overrides.push(left);
    let unseen = unit(&mut project, 16);
    (unseen.last_seen, unseen.checks) = Default::default();
    project
}

#[test]
fn users_text_stays_text_in_the_report() {
    let attack = "</style><script>alert(1)</script>";
    let mut text = PROJECT.to_owned();
    for name in ["Plant room 7", "REMIO 10", "Line A", "Supply fan 1 flow", "Zone controller"] {
        text = text.replace(name, &format!("{name} {attack}"));
    }
    let (mut project, catalog) = Project::from_toml(&text, &Catalog::default()).unwrap();
    [project.notes, project.engineer, project.customer] = [attack; 3].map(String::from);
    let html = render(&project, &catalog, Options { journal: true }, site::at(0)).unwrap();
    assert!(!html.contains("<script") && html.matches("</style>").count() == 1);
    assert_says(&html, &["Plant room 7 &lt;", "REMIO 10 &lt;", "<polyline", "24.7 %"]);

    let mut text = bad_site().into_toml(&catalog).unwrap();
    for name in ["AHU", "T5 open", "in the sun", "Boost", "Product code", "°C", "High", "Night"] {
        text = text.replace(name, attack);
    }
    assert!(!self::html(&Project::from_toml(&text, &catalog).unwrap().0, true).contains("<script"));
}

#[test]
fn what_alike_units_share_is_stated_once() {
    let project = site::in_order(24);
    let text = text(&project);
    let changed = &project.journal[1];
    // Once as a change, and once among all the settings.
    assert_eq!(text.matches(&changed.point).count(), 2, "{}", changed.point);
    assert_eq!(text.matches("Software build").count(), 1);
    assert_eq!(text.matches("|10–33|").count(), site::CHANGED);
    assert_says(&text, &["10–33 (from 1)", "No compared unit deviates", "Sunday|period 1|"]);
    assert!(!text.contains("Outstanding items") && !text.contains("Appendix"));
    assert_eq!(html(&project, true).matches("<td>confirmed").count(), project.journal.len());
}

#[test]
fn a_bad_site_has_each_fault_spelled_out() {
    let expected = [
        "The site is not in order.",
        "AHU 2 (11)|Missing: it did not answer when last asked. Alarms not read.",
        "AHU 3 (12)|Alarm: T5 open circuit.",
        "Comfort temperature: 24.0 °C (reference 21.0 °C); Night flow: not read (reference 300).",
        "AHU 5 (14)|T1 outside air, within ±0.5| Failed: -5.2 °C against -5.0 °C",
        "Sensor in the sun",
        "Boost is overridden to On; it was Off.",
        "16|AHU 7|Swegon TAC6|Not read|Not read| –|–|Not read|Not compared|None made|",
        "Not compared as left: unit 16.",
    ];
    assert_says(&text(&bad_site()), &expected);
}

#[test]
fn a_setting_is_given_as_first_found_and_as_last_known() {
    let mut project = site::in_order(3);
    let (point, shown) = (project.journal[1].point.clone(), project.journal[1].new.clone());
    Arc::make_mut(&mut project.journal[1]).old = Some("7".into());
    write(&mut project, 11, "Unit name", "A", "B");
    write(&mut project, 11, "Unit name", "B", "C");
    write(&mut project, 12, "Boost", "Off", "On");
    write(&mut project, 12, "Boost", "On", "Off");
    write(&mut project, 12, "Speed", "Stop", "Low");
    Arc::make_mut(project.journal.last_mut().unwrap()).outcome = Outcome::Unknown;
    // Someone changed it at the unit's own panel after it was written.
    deviate(unit(&mut project, 12), &point, &shown, Some("99"));
    let expected = [
        &*format!("{point}|7 (10); 0 (11)|{shown}|10, 11|"),
        "AHU 2 (11)|Unit name: A → C.|",
        &format!(
            "AHU 3 (12)|{point}: 0 → 99 (reference {shown}); Speed: Stop → Low (not read back).|"
        ),
    ];
    assert_says(&text(&project), &expected);
}

#[test]
fn a_setting_in_which_many_units_differ_is_named_once() {
    let mut project = site::in_order(6);
    for address in FIRST..FIRST + 5 {
        let held = format!("2{address} Pa");
        deviate(unit(&mut project, address), "Duct pressure", "100 Pa", Some(&held));
    }
    write(&mut project, 11, "Duct pressure", "0 Pa", "211 Pa");
    let text = text(&project);
    assert_eq!(text.matches("Duct pressure").count(), 1);
    assert_says(
        &text,
        &["AHU 1 (10)|210 Pa|", "AHU 2 (11)|211 Pa was 0 Pa|", "AHU 5 (14)|214 Pa|"],
    );
}

#[test]
fn units_that_were_only_backed_up_share_what_most_of_them_hold() {
    let mut project = site::in_order(4);
    project.journal.clear();
    let mut backup = Arc::unwrap_or_clone(project.backups.remove(0));
    backup.settings.truncate(2);
    let [first, second] = [0, 1].map(|index| backup.settings[index].point.clone());
    for address in FIRST..FIRST + 4 {
        unit(&mut project, address).reference = None;
    }
    for address in FIRST..FIRST + 3 {
        let unit_key = Some(unit(&mut project, address).key);
        project.backups.push(Arc::new(Backup { unit_key, ..backup.clone() }));
    }
    Arc::make_mut(&mut project.backups[0]).settings[0].shown = "Odd".into();
    Arc::make_mut(&mut project.backups[0]).settings.pop();
    let expected = [
        &*format!("AHU 1 (10)|{first}: Odd; {second}: not read.|"),
        "Settings as left in units 10–12, apart from the deviations",
        "Not backed up: unit 13.",
    ];
    assert_says(&text(&project), &expected);
}

#[test]
fn every_check_is_on_record_however_the_lists_differ() {
    let mut project = site::in_order(2);
    let checks = &mut unit(&mut project, FIRST).checks;
    let mut again = checks[0].clone();
    let result = again.result.as_mut().unwrap();
    (result.value, result.time) = (Some("-4.4 °C".into()), site::at(3000));
    let later = wording::minute(result.time);
    checks.push(again);
    let html = html(&project, false);
    assert_eq!(html.matches("<td class=\"passed\">").count(), 17);
    assert_says(&text(&project), &[&format!("-4.4 °C-5.0 °C · {later}|")]);
}

#[test]
fn an_empty_project_has_a_report_that_says_so() {
    assert_says(&text(&Project::default()), &["Nothing is commissioned: there are no units."]);
}

/// `docs/report.md` says how to count the pages.
#[test]
#[ignore = "writes sample projects into the folder SAMPLES, to look at their reports"]
fn write_samples() {
    let folder = std::path::PathBuf::from(std::env::var_os("SAMPLES").unwrap());
    for (name, project) in [("site-24", site::in_order(24)), ("site-bad", bad_site())] {
        project.save(&folder.join(format!("{name}.multidrop")), &Catalog::default()).unwrap();
    }
}
