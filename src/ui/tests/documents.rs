use super::*;
use crate::link::{Connector, Link, LinkError, Medium};

fn describe(window: &mut Window, site: &str) {
    window.click("Report tab");
    window.enter("Site", site);
}

#[test]
fn unsaved_work_is_asked_about_saved_and_reopened() {
    let home = home();
    let path = home.path().join("job.multidrop");
    let mut window = Window::with_demo(home.path());
    describe(&mut window, "Boiler house");
    window.press(Modifiers::COMMAND, Key::N);
    window.see("Save the changes?");
    window.click("Save");
    window.choose_path(&path);
    window.until("an empty project", |it| {
        it.state().project().site.is_empty() || !it.state().dialogs.is_empty()
    });
    window.agree();
    window.wait("an empty project", |it| it.project().units().count() == 0);
    assert_eq!(window.state().preferences.recent, std::slice::from_ref(&path));

    window.press(Modifiers::COMMAND, Key::O);
    window.choose_path(&path);
    window.wait("the project", |it| it.project().site == "Boiler house");
    assert_eq!(window.state().signals().len(), 3);
}

#[test]
fn a_damaged_file_leaves_the_open_project_untouched() {
    let home = home();
    let path = home.path().join("bad.multidrop");
    std::fs::write(&path, "format = 1\nsite = [\n").unwrap();
    let mut window = Window::with_demo(home.path());
    window.apply(DocumentAction::Open(path));
    window.see("line 2");
    assert_eq!(window.state().project().units().count(), crate::sim::DEMO_UNITS.len());
}

#[test]
fn work_and_journal_are_recovered_after_a_crash() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.set("Supply airflow", "450");
    window.wait("an autosave with the write", |state| {
        let mut files = std::fs::read_dir(state.places.autosaves()).into_iter().flatten().flatten();
        files.any(|file| {
            file.path().extension().is_some_and(|it| it == "autosave")
                && std::fs::read_to_string(file.path()).is_ok_and(|it| it.contains("\"confirmed\""))
        })
    });
    drop(window);

    let mut window = Window::new(home.path());
    window.click("Recover");
    window.wait("the journal", |it| it.project().journal.len() == 1);
    assert!(window.state().bench.has_unsaved_changes());
}

struct Fatal;

impl Connector for Fatal {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        panic!("a fault in the poller thread")
    }

    fn medium(&self) -> Medium {
        Medium::Tcp
    }

    fn name(&self) -> String {
        String::new()
    }
}

#[test]
fn a_dead_poller_is_reported_and_the_project_still_saves() {
    let home = home();
    let path = home.path().join("job.multidrop");
    let mut window = Window::new(home.path());
    describe(&mut window, "Boiler house");
    window.0.state_mut().state.bench.plant.runtime.stand_in =
        Some(std::sync::Arc::new(|_| Box::new(Fatal)));
    window.apply(LinkAction::Connect(window.state().line().key));
    window.see("The poller has stopped");
    window.press(Modifiers::COMMAND, Key::S);
    window.choose_path(&path);
    window.wait("the save", |it| !it.bench.has_unsaved_changes());
    assert!(std::fs::read_to_string(path).unwrap().contains("Boiler house"));
}

#[test]
fn an_idle_disconnected_window_asks_for_no_repaint() {
    let home = home();
    let mut window = Window::new(home.path());
    for tab in crate::ui::commands::tabs().map(|entry| entry.tab) {
        window.apply(WindowAction::Show(tab));
        window.until("rest", |window| !window.0.ctx.has_requested_repaint());
        assert!(!window.0.ctx.has_requested_repaint(), "{tab:?}");
    }
}
