//! The open project at work, for the window and the command line alike.
//!
//! A face hands in `Action`s, calls `catch_up`, reads the public fields, and takes the `Notification`s.
//! `Plant` is what every workflow works on, and `Gate` is the only way from there to a write.

mod action;
mod assign;
mod batch;
mod checkout;
mod clocks;
mod console;
mod document;
mod fresh;
mod gate;
mod hosts;
mod maps;
mod notification;
mod plant;
mod preview;
mod report;
mod runtime;
mod scan;
mod schedule;
mod settings;
mod site;
#[cfg(test)]
mod tests;
mod traffic;
mod trend;
mod workflow;
mod writing;

pub use action::{Action, ProjectAction};
pub use assign::{
    AssignAction, Banner, Cue, MoveResult, baud_rate_preview, holder_of_factory_address,
    move_for_row, summary as schedule_summary,
};
pub use checkout::{CheckKey, CheckoutAction};
pub use console::{Answer, ConsoleAction, Message};
pub use document::{CloseRequest, DocumentAction};
pub use gate::{Plan, ValueSource};
pub use hosts::{HostAction, Hosts};
pub use maps::{CheckAction, Draft, ImportAction, LibraryAction, Stage, Subject};
pub use notification::{Notice, Notification, Question, Tone};
pub use plant::{
    Cell, Connection, LinkAction, Links, Live, Plant, Polling, ProfileAction, Shown, UnitAction,
};
pub use preview::PreviewAction;
pub use report::ReportAction;
pub use runtime::{Background, Runtime};
pub use scan::{ScanAction, ScanRequest};
pub use schedule::{
    Counting, Judged, NO_PROFILE, RowsChange, ScheduleAction, ScheduleDraft, device_text,
    likeliest_device, line_is_named,
};
pub use settings::{Difference, RecordCopy, Reference, Scope, SettingsAction, differences};
pub use site::{SiteAction, TypicalValue};
pub use traffic::{TrafficAction, TrafficEntry};
pub use trend::{
    ComputedError, LoopTest, Origin, Signal, StepTest, TrendAction, check_computed, latest_step,
    likeliest_loop, likeliest_response,
};
pub use writing::WriteAction;

pub use crate::report::counted;

use crate::device::Catalog;
use crate::poller::{Event, LinkState};
use crate::project::{LineKey, Places, Project};
use assign::{AssignRequest, AssigningWithScan};
use document::{Document, Opened};
use gate::{Approval, Gate, Purpose};
use workflow::{JobUpdate, Workflow};

/// So that a flood of events cannot hold up a frame.
const MOST_EVENTS_AT_ONCE: usize = 5000;

#[derive(Clone, Copy, PartialEq)]
enum Face {
    Window,
    /// Is handed every event, and has no use for the traffic log.
    Script,
}

pub struct Workbench {
    face: Face,
    pub document: Document,
    pub plant: Plant,
    pub gate: Gate,
    writing: writing::Writing,
    batches: batch::Batches,
    clocks: clocks::Clocks,
    pub assign: assign::Assigning,
    pub checkout: checkout::Checkout,
    pub console: console::Console,
    pub hosts: Hosts,
    pub maps: maps::Maps,
    pub preview: preview::Preview,
    pub report: report::Reporting,
    pub scan: scan::Scanning,
    pub settings: settings::Settings,
    pub site: site::Site,
    pub traffic: traffic::Traffic,
    pub trend: trend::Trending,
}

impl Workbench {
    /// Polls what is watched, and keeps a copy of unsaved work under `places`.
    pub fn for_window(runtime: Runtime, places: &Places) -> Self {
        let (library, problems) = Catalog::with_folder(Some(&places.profiles()));
        let document = Document::new(library.clone(), Some(places));
        let plant = Plant::new(runtime, Project::default(), library, Polling::AsNeeded);
        let mut bench = Self::new(Face::Window, document, plant);
        for problem in problems {
            bench.plant.tell(Tone::Warning, format!("A profile was not loaded. {problem}"));
        }
        bench.document.offer_recovery(&mut bench.plant);
        bench
    }

    /// Sends nothing unasked, and stores nothing.
    pub fn for_script(runtime: Runtime, project: Project) -> Self {
        let document = Document::new(Catalog::default(), None);
        let plant = Plant::new(runtime, project, Catalog::default(), Polling::Nothing);
        Self::new(Face::Script, document, plant)
    }

    /// For a script that works on a project: each write is in the file at `path` before it goes out.
    pub fn for_project_file(
        runtime: Runtime,
        project: Project,
        catalog: Catalog,
        path: &std::path::Path,
    ) -> Self {
        let document = Document::kept_in(path, catalog.clone());
        Self::new(Face::Script, document, Plant::new(runtime, project, catalog, Polling::Nothing))
    }

    fn new(face: Face, document: Document, plant: Plant) -> Self {
        Self {
            face,
            document,
            plant,
            gate: Gate::default(),
            writing: Default::default(),
            batches: Default::default(),
            clocks: Default::default(),
            assign: Default::default(),
            checkout: Default::default(),
            console: Default::default(),
            hosts: Default::default(),
            maps: Default::default(),
            preview: Default::default(),
            report: Default::default(),
            scan: Default::default(),
            settings: Default::default(),
            site: Default::default(),
            traffic: Default::default(),
            trend: Default::default(),
        }
    }

    pub fn apply(&mut self, action: impl Into<Action>) {
        let Self { plant, gate, .. } = self;
        match action.into() {
            Action::Assign(action) => self.assign.apply(action, plant, gate, &self.scan),
            Action::Check(action) => self.apply_check(action),
            Action::Checkout(action) => self.checkout.apply(action, plant, gate),
            Action::Console(action) => self.console.apply(action, plant, gate, &mut self.writing),
            Action::Document(action) => self.apply_document(action),
            Action::Host(action) => self.hosts.apply(action, plant),
            Action::Import(action) => self.apply_import(action),
            Action::Library(action) => self.maps.library.apply(action, plant),
            Action::Link(action) => plant.apply_link(action),
            Action::Preview(action) => self.preview.apply(action, plant),
            Action::Profile(action) => plant.apply_profile(action, &mut self.document),
            Action::Project(action) => action.apply(plant),
            Action::Report(action) => self.report.apply(action, plant),
            Action::Scan(action) => self.scan.apply(action, plant, self.assign.is_running()),
            Action::Schedule(action) => {
                if let Some(change) = action.apply(plant) {
                    self.assign.change_rows(change, plant, gate, &self.scan);
                }
            }
            Action::Settings(action) => self.settings.apply(action, plant, gate),
            Action::Site(action) => self.site.apply(action, plant, gate),
            Action::Traffic(action) => self.traffic.apply(action, plant),
            Action::Trend(action) => self.trend.apply(action, plant),
            Action::Unit(action) => plant.apply_unit(action),
            Action::Write(action) => match action.as_address_change(plant) {
                // A script has `assign` for that, and means what it writes.
                Some(wanted) if self.face == Face::Window => plant.report(wanted),
                _ => self.writing.apply(action, plant, gate),
            },
            Action::Tell(notice) => plant.report(Notification::Notice(notice)),
        }
        self.dispatch_pending();
    }

    /// Takes in what the other threads have sent. It never waits.
    pub fn catch_up(&mut self) {
        if self.plant.timeline.follow_system_clock() {
            self.trend.interrupt(&self.plant, |_| true);
        }
        while let Some(action) = self.plant.background.next_action() {
            self.apply(action);
        }
        for taken in 1..=MOST_EVENTS_AT_ONCE {
            let Some((line, event)) = self.plant.next_event() else { break };
            self.take_event(line, event);
            self.dispatch_pending();
            if taken == MOST_EVENTS_AT_ONCE {
                self.plant.runtime.wake_now();
            }
        }
        self.hosts.catch_up();
        self.trend.catch_up(&mut self.plant);
        self.plant.update_watches();
        self.dispatch_pending();
        if self.gate.is_idle()
            && let Some(close) = self.document.take_delayed_close()
        {
            self.apply(DocumentAction::Close(close));
        }
    }

    pub fn next_notification(&mut self) -> Option<Notification> {
        self.plant.next_notification()
    }

    pub fn has_unsaved_changes(&self) -> bool {
        self.document.is_behind(&self.plant)
    }

    /// At exit. Work that the user did not choose to give up keeps its copy.
    pub fn shut_down(&mut self) {
        self.gate.lock(&mut self.plant);
        self.trend.stop_recording(&mut self.plant);
        self.document.shut_down(&mut self.plant, &self.gate);
    }

    fn take_event(&mut self, line: LineKey, event: Event) {
        let is_own = matches!(event, Event::Job(job, _) if self.writing.is_probe(job));
        match &event {
            &Event::Job(job, ref event) => {
                self.gate.take_event(&mut self.plant, job, event);
                let update = JobUpdate { line, job, event };
                self.for_each_workflow(|workflow, plant, gate| {
                    workflow.take_event(plant, gate, update)
                });
            }
            Event::Values(values) => match self.plant.unit_at(line, values.unit) {
                Some(unit) => {
                    self.trend.take_values(&mut self.plant, unit, values);
                    self.plant.take_values(unit, values);
                    self.gate.take_values(&mut self.plant, unit, values);
                }
                None => self.traffic.overheard(line, values),
            },
            Event::Traffic { activity, dropped } if self.face == Face::Window => {
                self.traffic.log(&self.plant, line, activity, *dropped);
            }
            other => self.plant.take_event(line, other),
        }
        if let Event::Link(LinkState::Open(_)) = event {
            // A new link locks writes, which would void the offer.
            self.dispatch_pending();
            self.checkout.link_opened(&mut self.plant, &mut self.gate, line);
        }
        if self.face == Face::Script && !is_own {
            self.plant.report(Notification::Heard(event));
        }
    }

    /// It names every field, so that the compiler notices a workflow that is added and not listed.
    fn for_each_workflow(
        &mut self,
        mut tell: impl FnMut(&mut dyn Workflow, &mut Plant, &mut Gate),
    ) {
        let Self {
            face: _,
            document: _,
            plant,
            gate,
            writing,
            batches,
            clocks,
            assign,
            checkout,
            console,
            hosts,
            maps,
            preview,
            report,
            scan,
            settings,
            site,
            traffic,
            trend,
        } = self;
        tell(&mut AssigningWithScan { assign, scan }, plant, gate);
        let others: [&mut dyn Workflow; _] = [
            trend, writing, settings, batches, clocks, checkout, site, console, hosts, maps,
            preview, report, scan, traffic,
        ];
        for workflow in others {
            tell(workflow, plant, gate);
        }
    }

    /// Carries through what an action or an event has set off.
    fn dispatch_pending(&mut self) {
        while let Some(invalidation) = self.plant.next_invalidation() {
            self.gate.invalidate(&mut self.plant, invalidation);
            self.for_each_workflow(|workflow, plant, gate| {
                workflow.invalidate(plant, gate, invalidation)
            });
        }
        while let Some(approval) = self.gate.next_approval() {
            self.begin(approval);
        }
        let Self { document, plant, gate, assign, .. } = self;
        assign.advance(plant, gate);
        document.autosave_if_due(plant, gate);
        gate.follow_journal(plant, document.safe_revision(), document.autosave_failure());
    }

    /// Hands a confirmed plan to the workflow that drew it up.
    fn begin(&mut self, approval: Approval) {
        let Self { plant, gate, .. } = self;
        match approval.plan().purpose.clone() {
            Purpose::Set => self.writing.begin(plant, gate, approval),
            Purpose::Batch => self.batches.begin(plant, gate, approval),
            Purpose::Override(_) => self.checkout.begin(plant, gate, approval),
            Purpose::Console => self.console.begin(plant, gate, approval),
            Purpose::Restore(backup) | Purpose::CopyRecords(backup) => {
                self.settings.begin(plant, approval, &backup)
            }
            Purpose::Clocks => self.clocks.begin(plant, gate, approval),
            Purpose::Schedule(..) if !self.assign.may_begin(plant, &self.scan, true) => {}
            Purpose::Schedule(line, _) => self.assign.begin_run(plant, line, Some(approval)),
            Purpose::BaudRate | Purpose::Assign(_)
                if !self.assign.may_begin(plant, &self.scan, false) => {}
            Purpose::BaudRate => self.assign.begin_baud_rate(plant, gate, approval),
            Purpose::Assign(request) => self.assign.begin(plant, gate, approval, request),
        }
    }

    fn apply_document(&mut self, action: DocumentAction) {
        let is_recording = self.trend.recorder().is_some();
        let opened = self.document.apply(action, &mut self.plant, &mut self.gate, is_recording);
        if let Some(opened) = opened {
            self.replace_project(opened);
        }
    }

    /// Every link closes, every workflow starts afresh, and writes are locked again.
    fn replace_project(&mut self, Opened { project, catalog, origin }: Opened) {
        self.gate.lock(&mut self.plant);
        self.plant.replace_project(project, catalog);
        self.for_each_workflow(|workflow, plant, _| workflow.reset(plant));
        self.gate.forget_project();
        self.document.take_origin(origin, &mut self.plant, &mut self.gate);
    }
}
