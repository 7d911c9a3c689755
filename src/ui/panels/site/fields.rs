//! What the site table says about one unit, column by column.

use crate::device::Value;
use crate::poller::Presence;
use crate::project::{Line, RowState, Tally, Unit, local_time};
use crate::ui::panels::addresses::row_status;
use crate::ui::panels::unit_list::{condition, other_device_text};
use crate::ui::panels::value;
use crate::ui::state::State;
use crate::ui::theme::Tone;
use crate::ui::widgets::Icon;
use crate::workbench::{Live, device_text};

/// Longer lists end in "and 3 more".
const MOST_IN_A_HINT: usize = 12;
/// Weekly schedules go by minutes.
const CLOCK_TOLERANCE_SECONDS: i64 = 60;

pub type Subject<'a> = (&'a Line, &'a Unit, &'a Live);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    Name,
    Location,
    Line,
    Address,
    Device,
    Identity,
    State,
    Reply,
    Errors,
    Alarms,
    Settings,
    Clock,
    Checkout,
    Point(String),
}

#[derive(Default)]
pub struct Entry {
    pub text: String,
    /// `None` is plain text.
    pub tone: Option<Tone>,
    pub icon: Option<Icon>,
    pub hint: String,
    /// What it is sorted by, before its text.
    pub number: Option<f64>,
}

impl Entry {
    fn plain(text: impl ToString) -> Self {
        Self { text: text.to_string(), ..Self::default() }
    }

    fn quiet(text: &str) -> Self {
        Self { tone: Some(Tone::Neutral), ..Self::plain(text) }
    }

    /// The worst sorts first.
    fn marked(tone: Tone, icon: Icon, text: impl ToString) -> Self {
        let rank = match tone {
            Tone::Danger => 0.0,
            Tone::Warning => 1.0,
            Tone::Accent | Tone::Neutral => 2.0,
            Tone::Good => 3.0,
        };
        Self { tone: Some(tone), icon: Some(icon), number: Some(rank), ..Self::plain(text) }
    }

    fn counting(number: f64, text: String) -> Self {
        Self { number: Some(number), ..Self::plain(text) }
    }

    pub fn needs_attention(&self) -> bool {
        matches!(self.tone, Some(Tone::Danger | Tone::Warning))
    }
}

impl Field {
    pub const STANDARD: [Self; 13] = [
        Self::Name,
        Self::Location,
        Self::Line,
        Self::Address,
        Self::Device,
        Self::Identity,
        Self::State,
        Self::Reply,
        Self::Errors,
        Self::Alarms,
        Self::Settings,
        Self::Clock,
        Self::Checkout,
    ];

    pub fn title(&self) -> &str {
        match self {
            Self::Name => "Name",
            Self::Location => "Location",
            Self::Line => "Line",
            Self::Address => "Address",
            Self::Device => "Device",
            Self::Identity => "Identity",
            Self::State => "State",
            Self::Reply => "Reply",
            Self::Errors => "Errors",
            Self::Alarms => "Alarms",
            Self::Settings => "Settings",
            Self::Clock => "Clock",
            Self::Checkout => "Checkout",
            Self::Point(name) => name,
        }
    }

    /// Its least width, and its share of the room that is left over.
    pub fn width(&self) -> (f32, f32) {
        match self {
            Self::Name => (96.0, 3.0),
            Self::Location => (72.0, 2.0),
            Self::Line => (56.0, 0.5),
            Self::Clock => (92.0, 0.5),
            Self::Address => (68.0, 0.0),
            Self::Device => (92.0, 3.0),
            Self::Identity => (64.0, 3.0),
            Self::State => (84.0, 2.0),
            Self::Reply | Self::Errors => (56.0, 0.0),
            Self::Alarms => (76.0, 3.0),
            Self::Settings => (100.0, 0.5),
            Self::Checkout => (88.0, 0.5),
            Self::Point(_) => (108.0, 1.0),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Address | Self::Reply | Self::Errors | Self::Point(_))
    }

    /// For a unit that does not exist yet.
    pub fn planned_entry(&self, state: &State, line: &Line, unit: &Unit) -> Entry {
        match self {
            Self::Name => Entry::quiet(&unit.name),
            Self::Location => Entry::quiet(&unit.location),
            Self::Line => Entry::quiet(&line.name),
            Self::Address => Entry::quiet(&unit.address.to_string()),
            Self::Device => Entry::quiet(&device_text(state.plant(), unit.profile.as_ref())),
            Self::State => {
                let (tone, icon, word) = row_status(state, line, unit);
                let entry = match tone {
                    Tone::Neutral | Tone::Accent => {
                        Entry::marked(Tone::Neutral, Icon::CircleDashed, "Planned")
                    }
                    _ => Entry::marked(tone, icon, word),
                };
                Entry { hint: line.problem_of(unit).unwrap_or(unit.last_problem().into()), ..entry }
            }
            _ => Entry::default(),
        }
    }

    pub fn entry(&self, state: &State, subject: Subject<'_>) -> Entry {
        let (line, unit, live) = subject;
        let link = state.links().get(line.key).filter(|_| state.links().is_open(line.key));
        let health = link.and_then(|link| link.health.units.get(&unit.address));
        match self {
            Self::Name => Entry::plain(&unit.name),
            Self::Location => Entry::plain(&unit.location),
            Self::Clock => clock(state, live),
            Self::Line => Entry { hint: line.link.to_string(), ..Entry::plain(&line.name) },
            Self::Address => Entry::counting(unit.address.0.into(), unit.address.to_string()),
            Self::Device if unit.profile.is_none() => Entry::quiet("No profile"),
            Self::Device => Entry::plain(live.profile.name()),
            Self::Identity => identity(state, unit, live),
            // What a check of the site found stands until the next, whatever polling says.
            Self::State
                if unit.row_state() == Some(RowState::Configured)
                    && !unit.last_problem().is_empty() =>
            {
                self.planned_entry(state, line, unit)
            }
            Self::State => {
                let (tone, icon, word) = condition(state, line, live);
                let hint = match &live.presence {
                    Presence::Offline(why) | Presence::Faulty(why) => why.explain(&live.profile),
                    Presence::OtherDevice => other_device_text(live),
                    Presence::Unknown | Presence::Online => String::new(),
                };
                Entry { hint, ..Entry::marked(tone, icon, word) }
            }
            Self::Reply => match health.and_then(|health| health.mean_delay_ms()) {
                Some(ms) => Entry::counting(ms, format!("{ms:.0} ms")),
                None => Entry::quiet("–"),
            },
            Self::Errors => match health {
                Some(health) => Entry {
                    tone: Some(if health.errors() > 0 { Tone::Warning } else { Tone::Neutral }),
                    hint: format!("In {} requests.", health.requests),
                    ..Entry::counting(health.errors() as f64, health.errors().to_string())
                },
                None => Entry::quiet("–"),
            },
            Self::Alarms => alarms(live),
            Self::Settings => settings(state, line, unit),
            Self::Checkout => checkout(state, unit),
            Self::Point(name) => point(live, name),
        }
    }
}

fn listed(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = lines.len().saturating_sub(MOST_IN_A_HINT);
    let more = (more > 0).then(|| format!("and {more} more"));
    lines.take(MOST_IN_A_HINT).chain(more).collect::<Vec<_>>().join("\n")
}

fn identity(state: &State, unit: &Unit, live: &Live) -> Entry {
    let known = state.plant().identity_of(unit);
    if known.is_empty() {
        return Entry::quiet("–");
    }
    let hint = listed(known.iter().map(|(name, value)| format!("{name}: {value}")));
    Entry { hint, ..Entry::plain(live.profile.identity_in_short(&known)) }
}

fn alarms(live: &Live) -> Entry {
    if live.alarm_points.is_empty() {
        return Entry { hint: "Its profile names no alarms.".into(), ..Entry::quiet("–") };
    }
    let is_current = live.presence == Presence::Online && live.has_read_alarms();
    let active = live.alarms();
    let (text, hint) = (active.join(", "), listed(active.iter().cloned()));
    match (active.is_empty(), is_current) {
        (true, true) => Entry::quiet("None"),
        (true, false) => Entry::quiet("Not read"),
        (false, true) => Entry { hint, ..Entry::marked(Tone::Danger, Icon::BellRing, text) },
        (false, false) => {
            Entry { hint, ..Entry::marked(Tone::Warning, Icon::BellRing, format!("Was: {text}")) }
        }
    }
}

fn clock(state: &State, live: &Live) -> Entry {
    let seconds = match live.clock_offset(state.plant().timeline) {
        None => return Entry::quiet("–"),
        Some(None) => return Entry::marked(Tone::Warning, Icon::Clock, "Not set"),
        Some(Some(seconds)) => seconds,
    };
    let scales = [(365 * 86_400, "years"), (86_400, "days"), (3600, "h"), (60, "min"), (1, "s")];
    let (size, units) = scales.into_iter().find(|it| seconds.abs() >= 2 * it.0).unwrap_or((1, "s"));
    let text = format!("{:+} {units}", (seconds as f64 / size as f64).round());
    let hint = "How far it was ahead of the laptop when it was last read.".into();
    if seconds.abs() > CLOCK_TOLERANCE_SECONDS {
        return Entry { hint, ..Entry::marked(Tone::Warning, Icon::Clock, text) };
    }
    Entry { hint, number: Some(3.0), ..Entry::plain(text) }
}

fn settings(state: &State, line: &Line, unit: &Unit) -> Entry {
    if unit.row_state() == Some(RowState::Addressed) {
        let (tone, icon, word) = row_status(state, line, unit);
        let word = if tone == Tone::Accent { word } else { "Not set up" };
        let hint = line.problem_of(unit).unwrap_or("Go on with its row, under Addresses.".into());
        return Entry { hint, ..Entry::marked(tone, icon, word) };
    }
    if let Some(doing) = state.bench.settings.activity(unit.key) {
        return Entry::marked(Tone::Accent, Icon::RefreshCw, doing);
    }
    let restore = state.bench.settings.restores.get(&unit.key).and_then(|it| it.result());
    let read = state.live(unit.key).and_then(|live| live.snapshot.as_ref());
    if let Some(Err(error)) = restore {
        let stopped = Entry::marked(Tone::Danger, Icon::CircleX, "Not cloned");
        return Entry { hint: error.to_string(), ..stopped };
    }
    if let Some(Err(error)) = read {
        let unread = Entry::marked(Tone::Danger, Icon::CircleX, "Not read");
        return Entry { hint: error.to_string(), ..unread };
    }
    let with = match (state.project().reference_of(unit), unit.design_values.is_empty()) {
        (Some(reference), true) => format!("the backup of {}", reference.title()),
        (Some(reference), false) => {
            format!("the backup of {}, with its own design values", reference.title())
        }
        (None, false) => "its design values".into(),
        (None, true) if state.plant().has_settings(unit) => return Entry::quiet("No reference"),
        (None, true) => return Entry::quiet("–"),
    };
    let Some(comparison) = &unit.last_seen.comparison else {
        let hint = format!("Its reference is {with}. Compare to see how it stands now.");
        return Entry { hint, ..Entry::quiet("Not compared") };
    };
    let lines = comparison.deviations.iter().map(|it| {
        format!("{}: {}, not {}", it.point, it.held.as_deref().unwrap_or("refused"), it.wanted)
    });
    let hint =
        format!("Compared at {} with {with}.\n{}", local_time(comparison.time), listed(lines));
    let entry = match comparison.deviations.len() {
        0 => Entry::marked(Tone::Good, Icon::Equal, "Match"),
        1 => Entry::marked(Tone::Warning, Icon::EqualNot, "1 differs"),
        count => Entry::marked(Tone::Warning, Icon::EqualNot, format!("{count} differ")),
    };
    Entry { hint: hint.trim_end().to_owned(), ..entry }
}

fn checkout(state: &State, unit: &Unit) -> Entry {
    let tally = Tally::of(&unit.checks);
    let Tally { passed, failed, not_applicable, open } = tally;
    let mut hint =
        format!("{passed} passed, {failed} failed, {not_applicable} not applicable, {open} open.");
    let progress = format!("{} of {}", tally.done(), tally.total());
    let mut entry = match (failed, open) {
        _ if unit.checks.is_empty() => Entry::quiet("No checks"),
        (0, 0) => Entry::marked(Tone::Good, Icon::CircleCheck, progress),
        (0, _) => Entry::marked(Tone::Neutral, Icon::CircleDashed, progress),
        _ => Entry::marked(Tone::Danger, Icon::CircleX, format!("{failed} failed")),
    };
    for record in state.project().overrides_of(unit.key) {
        hint += &format!("\n{} is overridden.", record.point);
        if failed == 0 {
            entry = Entry::marked(Tone::Warning, Icon::Hand, "Override");
        }
    }
    Entry { hint, ..entry }
}

/// For sorting, filtering and copying. The table draws these cells as the grid does.
fn point(live: &Live, name: &str) -> Entry {
    let Some((_, point, cell)) = live.point_or_bit(name) else { return Entry::default() };
    let (text, units) = (value::plain_text(&point, &cell), value::units(live, &point, &cell));
    Entry {
        number: cell.value().filter(|_| cell.failure.is_none()).and_then(Value::as_f64),
        ..Entry::plain(format!("{text} {units}").trim_end())
    }
}
