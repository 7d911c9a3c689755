//! `commission`

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::assigning::PASSWORD_VARIABLE;
use super::output::{self, Output};
use super::session::Session;
use super::{Error, Result, interrupt};
use crate::device::{Catalog, Password, ProfileId};
use crate::import::schedule::{ColumnUse, ScheduleSheet};

use crate::project::{Backup, Line, NewDevice, Project, RowState, Unit, UnitKey};
use crate::workbench::{
    AssignAction, Banner, Notification, RowsChange, ScheduleDraft, SettingsAction, Tone, Workbench,
    counted, device_text, line_is_named, schedule_summary,
};

#[derive(Args)]
pub struct Commission {
    /// An XLSX, ODS or CSV file with a row for each unit
    schedule: PathBuf,
    /// The project to make, or to go on with. It keeps each row's state and the journal
    #[arg(long, value_name = "FILE")]
    project: PathBuf,
    /// A backup, whose settings each unit of its kind gets
    #[arg(long, value_name = "BACKUP")]
    settings: Vec<PathBuf>,
    /// The workbook's sheet, if several have addresses
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The line that the link leads to, if the schedule or the project has several
    #[arg(long, value_name = "NAME")]
    line: Option<String>,
    /// Set each unit's clock from this computer's
    #[arg(long)]
    set_clocks: bool,
    /// Ask for the next unit only when the last one has its settings
    #[arg(long)]
    bench: bool,
    /// First check the site: a unit of the planned kind at a planned address takes its row
    #[arg(long)]
    check_site: bool,
    /// How long to wait for each unit, and for a slip to be put right
    #[arg(long, default_value = "60", value_name = "S", value_parser = arguments::seconds)]
    wait: Duration,
    /// Go ahead and write
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

pub fn commission(arguments: &Commission) -> Result {
    let Commission { common, project: path, .. } = arguments;
    let endpoint = common.endpoint()?;
    let mut catalog = arguments::catalog();
    let mut project = Project::default();
    if path.exists() {
        (project, catalog) = Project::open(path, &catalog)?;
    }
    let backups = arguments.settings.iter().map(|path| Backup::load(path));
    let backups = backups.collect::<std::result::Result<Vec<_>, _>>()?;
    let mut profiles =
        Vec::from_iter(common.profile.as_deref().map(|it| catalog.resolve(it)).transpose()?);
    for backup in &backups {
        profiles.push(backup.find_profile(&catalog).map_err(Error::failed)?);
    }
    for profile in profiles.iter().filter(|it| !Catalog::is_built_in(it.id())) {
        catalog.insert(profile.clone()).map_err(Error::failed)?;
    }
    let sheets = ScheduleSheet::open(&arguments.schedule, &catalog)?;
    let usual_device = profiles.first().filter(|_| common.profile.is_some() || backups.len() == 1);

    // Nothing is stored until the schedule is known to be sound.
    let mut trial = Session::new(|runtime| Workbench::for_script(runtime, project));
    trial.bench.plant.catalog = catalog.clone();
    use_schedule(&mut trial, arguments, sheets, usual_device.map(|it| it.id()))?;
    use_backups(&mut trial, backups)?;
    let line = chosen_line(&trial.bench.plant.project, arguments.line.as_deref())?.key;
    let project = trial.bench.plant.project.clone();
    project.clone().save(path, &catalog)?;

    let mut session =
        Session::new(|runtime| Workbench::for_project_file(runtime, project, catalog, path));
    (session.line, session.agrees) = (line, arguments.yes);
    let mut session = session.connect(&endpoint, common.options())?;
    let (bench_mode, sets_clocks) = (arguments.bench, arguments.set_clocks);
    session.bench.apply(AssignAction::SetOptions { hands_free: true, bench_mode, sets_clocks });
    session.bench.apply(AssignAction::SetPassword(Password(
        std::env::var(PASSWORD_VARIABLE).unwrap_or_default(),
    )));
    session.bench.assign.longest_reply_time = common.longest_reply_time();
    let result = run(&mut session, arguments);
    session.bench.shut_down();
    let plant = &mut session.bench.plant;
    plant.project_to_keep().save(path, &plant.catalog)?;
    result
}

fn chosen_line<'a>(project: &'a Project, name: Option<&str>) -> Result<&'a Line> {
    let with_rows: Vec<&Line> =
        project.lines.iter().filter(|line| !line.rows().is_empty()).collect();
    let is_named = |line: &&Line| name.is_some_and(|name| line_is_named(line, name));
    match (project.lines.iter().find(is_named), &with_rows[..], &project.lines[..]) {
        (Some(line), ..) => Ok(line),
        (None, &[line], _) | (None, _, [line]) if name.is_none() => Ok(line),
        _ => {
            let names: Vec<&str> = project.lines.iter().map(|line| line.name.as_str()).collect();
            Err(Error::BadArguments(format!(
                "say with --line which this link leads to: {}",
                names.join(", ")
            )))
        }
    }
}

fn use_schedule(
    session: &mut Session,
    arguments: &Commission,
    mut sheets: Vec<ScheduleSheet>,
    device: Option<&ProfileId>,
) -> Result {
    let (plant, file) = (&session.bench.plant, arguments.schedule.display());
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    sheets.retain(|sheet| arguments.sheet.as_ref().is_none_or(|name| *name == sheet.name));
    if sheets.len() != 1 {
        return Err(Error::BadArguments(format!(
            "say with --sheet which to use: {}",
            names.join(", ")
        )));
    }
    let has_lines = sheets[0].column(&ColumnUse::Line).is_some();
    let line = chosen_line(&plant.project, arguments.line.as_deref());
    let line = if has_lines { line.map_or(session.line, |it| it.key) } else { line?.key };
    let mut draft = ScheduleDraft::new(plant, sheets, line);
    if device.is_some() {
        draft.device = device_text(plant, device);
    }
    let (judged, sheet) = (draft.judge(plant), draft.sheet());
    let title = |index: usize| {
        let row = &sheet.rows[index];
        let name = Some(sheet.cell(row, &ColumnUse::Name)).filter(|name| !name.is_empty());
        let name = name.or(row.cells.iter().map(String::as_str).find(|cell| !cell.is_empty()));
        format!("Row {} ({})", row.number, name.unwrap_or("empty"))
    };
    if let Some(fault) = judged.fault {
        return Err(format!("{file}: {fault}").into());
    }
    if !judged.faults.is_empty() {
        let mut text = format!(
            "{file} has {} with faults. Nothing was sent.",
            counted(judged.faults.len(), "row")
        );
        for (&index, faults) in &judged.faults {
            for fault in faults {
                text += &format!("\n{}: {}", title(index), fault.text);
            }
        }
        return Err(text.into());
    }
    for index in (0..sheet.rows.len()).filter(|&index| sheet.rows[index].is_left_out) {
        output::warn(&format!("{} is no unit, and is left out", title(index)));
    }
    for header in draft.unused_headers() {
        output::warn(&format!("a column is not used, since no setting has its name: {header}"));
    }
    session.bench.apply(RowsChange::Use(Box::new(draft)));
    Ok(())
}

/// A row that is done keeps the backup that it was set up from.
fn use_backups(session: &mut Session, backups: Vec<Backup>) -> Result {
    let mut kinds = BTreeSet::new();
    for backup in backups {
        let project = &session.bench.plant.project;
        let (kind, title) = (Some(backup.profile.clone()), backup.title());
        if !kinds.insert(backup.profile.clone()) {
            return Err(Error::BadArguments(format!(
                "--settings names two backups of {}",
                backup.profile
            )));
        }
        let alike =
            project.units_and_planned().filter(|(_, it)| it.profile == kind && it.row.is_some());
        let alike: Vec<Unit> = alike.map(|(_, unit)| unit.clone()).collect();
        if alike.is_empty() {
            return Err(format!(
                "The backup of {title} is for {}, which no row has.",
                backup.profile
            )
            .into());
        }
        let is_same = |kept: &std::sync::Arc<Backup>| {
            kept.time == backup.time && kept.words_by_name() == backup.words_by_name()
        };
        let index = project.backups.iter().position(is_same).unwrap_or(project.backups.len());
        if index == project.backups.len() {
            session.bench.apply(SettingsAction::Loaded(Box::new(backup)));
        }
        for unit in alike
            .iter()
            .filter(|it| it.row_state() != Some(RowState::Configured) || it.reference.is_none())
        {
            let Some(device) = unit.device() else { continue };
            let device = Box::new(NewDevice { backup: Some(index), ..device });
            session.bench.apply(RowsChange::SetDevice(unit.key, device));
        }
    }
    Ok(())
}

fn status_of(line: &Line, unit: &Unit) -> &'static str {
    match unit.row_state() {
        _ if line.problem_of(unit).is_some() => "needs-attention",
        Some(RowState::Configured) => "done",
        Some(RowState::Addressed) => "addressed",
        Some(RowState::Addressing) => "needs-attention",
        Some(RowState::Skipped) => "skipped",
        Some(RowState::Waiting) | None => "waiting",
    }
}

/// Prints each row once it is done, and each problem once.
struct Printer {
    output: Output,
    done: BTreeSet<UnitKey>,
    told: BTreeSet<String>,
    banner: Option<Banner>,
}

impl Printer {
    fn follow(&mut self, line: &Line, banner: Option<&Banner>, is_last: bool) {
        if banner != self.banner.as_ref()
            && let Some(Banner { tone, headline, next }) = banner
        {
            let text = format!("{headline}. {}", next.replace('\n', " "));
            if matches!(tone, Tone::Warning | Tone::Danger) {
                output::warn(text.trim())
            } else {
                output::tell(text.trim())
            }
        }
        self.banner = banner.cloned();
        for unit in line.rows() {
            let status = status_of(line, unit);
            let problem = line
                .problem_of(unit)
                .filter(|it| banner.is_none_or(|shown| !shown.next.starts_with(it)));
            if let Some(text) = problem.map(|problem| format!("{}: {problem}", unit.title()))
                && self.told.insert(text.clone())
            {
                output::warn(&text);
            }
            if (status == "done" || is_last) && self.done.insert(unit.key) {
                // A run that writes is seen through even if nobody reads the output any more.
                let _ = self
                    .output
                    .row(&json!({ "name": unit.name, "address": unit.address, "status": status }));
            }
        }
    }
}

fn run(session: &mut Session, arguments: &Commission) -> Result {
    let output =
        Output::streaming(arguments.common.json, &[("name", 20), ("address", 7), ("status", 0)]);
    let mut printer =
        Printer { output, done: BTreeSet::new(), told: BTreeSet::new(), banner: None };
    let (mut result, mut last_progress, mut must_start) = (Ok(()), Instant::now(), true);
    let key = session.line;
    if arguments.check_site {
        session.bench.apply(AssignAction::CheckSite(key));
    }
    loop {
        let is_open = session.bench.plant.links.is_open(key);
        // A pulled adapter ends the run, which goes on when it is back.
        must_start |= !is_open;
        if must_start && is_open && result.is_ok() && !session.bench.assign.is_running() {
            must_start = false;
            session.bench.apply(AssignAction::Start(key));
        }
        let notification = session.take_notifications();
        let is_quiet = notification.is_none();
        match notification {
            Some(Notification::Question(question)) if result.is_ok() => {
                for danger in
                    question.plan.iter().flat_map(|plan| &plan.dangers).filter(|_| session.agrees)
                {
                    output::warn(danger);
                }
                result = session.answer(question);
            }
            Some(Notification::Message { title, .. }) => output::tell(&title),
            Some(Notification::Refused(why)) => output::warn(&why),
            _ => {}
        }
        let Workbench { plant, assign, .. } = &session.bench;
        let line = plant.project.line(key).ok_or_else(|| Error::failed("The line is gone."))?;
        let is_over = is_quiet
            && !assign.is_running()
            && !plant.links.has_jobs()
            && (!must_start || result.is_err());
        let units_before = printer.done.len();
        printer.follow(line, assign.banner.as_ref(), is_over);
        if is_over {
            let Banner { tone, headline, next } = schedule_summary(line);
            return result.and_then(|()| {
                if tone == Tone::Good { Ok(()) } else { Err(format!("{headline}: {next}").into()) }
            });
        }
        if printer.done.len() > units_before || assign.is_at_work(plant) {
            last_progress = Instant::now();
        }
        if result.is_ok() && (interrupt::has_come() || last_progress.elapsed() > arguments.wait) {
            let awaited = assign.next_row(line).map_or("the last unit".into(), |unit| unit.title());
            let timed_out = format!(
                "Nothing happened for {} s while waiting for {awaited}. Run it again to go on.",
                arguments.wait.as_secs_f32()
            );
            result = Err(if interrupt::has_come() { Error::Interrupted } else { timed_out.into() });
            session.bench.apply(AssignAction::Stop);
        }
        if is_quiet {
            session.wait();
        }
    }
}
