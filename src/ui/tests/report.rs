use super::*;
use crate::modbus::{Address, Span, Table, UnitId};
use crate::project::{Figure, Override};

fn save(window: &mut Window, path: &Path) -> String {
    window.choose_path(path);
    window.wait("the file", |_| path.exists());
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn the_verdict_follows_the_plant_and_is_the_one_that_is_saved() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Report tab");
    window.see("4 of 4 found, 0 missing");
    window.see("No checks made.");
    let absent = crate::project::Unit::new(UnitId(99), "Attic", None);
    window.apply(UnitAction::Add(window.state().line().key, Box::new(absent)));
    window.click("Report tab");
    window.see("4 of 5 found, 1 missing");
    window.see("The simulated site is not in order.");

    window.enter("Customer", "Harbour Trust");
    window.enter("Notes", "Filters changed");
    window.click("Save the report…");
    let html = save(&mut window, &home.path().join("report.html"));
    for text in ["Harbour Trust", "Filters changed", "simulated data", "4 of 5 found, 1 missing"] {
        assert!(html.contains(text), "{text}");
    }
    assert!(!html.contains("Appendix"));

    window.click("Open Attic (99)");
    assert_eq!(window.state().selected_unit, unit_at(window.state(), 99));
}

#[test]
fn an_override_is_warned_of_and_the_logo_and_journal_are_optional() {
    let home = home();
    let mut window = Window::new(home.path());
    window.0.state_mut().state.bench.plant.project.overrides.push(Override {
        since: jiff::Timestamp::UNIX_EPOCH,
        link: "COM4".into(),
        units: String::new(),
        address: UnitId(2),
        unit: "AHU".into(),
        unit_key: None,
        point: "Damper".into(),
        span: Span::single(Table::Holding, Address(0)),
        old: "Closed".into(),
        old_words: vec![0],
        value: "Open".into(),
        simulated: false,
    });
    window.click("Report tab");
    let logo = home.path().join("logo.png");
    std::fs::write(&logo, "GIF89a").unwrap();
    window.click("Choose a logo…");
    window.choose_path(&logo);
    window.see("a logo must be a PNG or JPEG picture");
    std::fs::write(&logo, include_bytes!("../../../assets/icon.png")).unwrap();
    window.click("Choose a logo…");
    window.choose_path(&logo);
    window.see("PNG, ");
    window.click("Append the journal");

    window.press(Modifiers::COMMAND, Key::P);
    window.see("Save the report with overrides in force?");
    assert!(window.control("Path").is_none());
    window.click("Save anyway");
    let html = save(&mut window, &home.path().join("report.html"));
    for text in ["Damper is overridden to Open", "<img src=\"data:image", "Appendix"] {
        assert!(html.contains(text), "{text}");
    }
    window.click("Remove the logo");
    assert_eq!(window.state().project().logo, None);
}

#[test]
fn the_hand_over_file_is_saved_and_imports_without_a_question() {
    let home = home();
    let path = home.path().join("site.xlsx");
    let mut window = Window::with_demo(home.path());
    window.click("Report tab");
    window.click("Save the hand-over file…");
    window.choose_path(&home.path().join("site"));
    window.wait("the file", |_| path.exists());
    window.apply(FileAction::Take(path));
    window.click("Save as a profile");
    let [read, built_in] =
        ["swegon-tac6", "tac6"].map(|id| window.state().catalog().resolve(id).unwrap());
    assert_eq!(read.points().len(), built_in.points().len());
    assert_eq!(read.point_named("Fire alarm"), built_in.point_named("Fire alarm"));
}

#[test]
fn a_figure_timed_in_seconds_is_listed_without_a_date() {
    let home = home();
    let mut window = Window::new(home.path());
    let figure = Figure { title: "Step test".into(), ..Figure::default() };
    window.0.state_mut().state.bench.plant.project.figures.push(figure);
    window.click("Report tab");
    assert!(window.texts().contains(&"Step test".to_owned()), "{:?}", window.texts());
}
