//! Decides what is polled and how often: what is trended or on screen comes first.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::State;
use crate::device::{Flag, PointIndex};
use crate::poller::{Command, Interest, Want};
use crate::project::UnitKey;

const ON_SCREEN: Duration = Duration::from_millis(500);
const ALARMS: Duration = Duration::from_secs(3);
/// The selected unit's other points, so that scrolling finds values at once.
const OFF_SCREEN: Duration = Duration::from_secs(15);
const IDENTITY: Duration = Duration::from_secs(120);
/// Another master sets the pace, so a value counts as stale only after this.
const OVERHEARD: Duration = Duration::from_secs(10);
/// Scrolling changes the rows on every frame.
const AT_MOST_EVERY: Duration = Duration::from_millis(150);

#[derive(Default)]
pub struct Watching {
    on_screen: (Option<UnitKey>, Vec<PointIndex>),
    /// Units whose poller has not heard of the latest change.
    outdated: BTreeSet<UnitKey>,
    last_sent: Option<Instant>,
}

impl Watching {
    pub fn outdate(&mut self, unit: UnitKey) {
        self.outdated.insert(unit);
    }
}

impl State {
    /// The selected unit's points that the last frame showed.
    pub fn show_points(&mut self, points: Vec<PointIndex>) {
        let watching = &mut self.session.watching;
        let now = (self.session.selected_unit, points);
        if watching.on_screen != now {
            watching.outdated.extend(watching.on_screen.0.into_iter().chain(now.0));
            watching.on_screen = now;
            self.update_watches();
        }
    }

    pub(super) fn update_watches(&mut self) {
        let watching = &mut self.session.watching;
        if watching.outdated.is_empty() {
            return;
        }
        if watching.last_sent.is_some_and(|last| last.elapsed() < AT_MOST_EVERY) {
            return self.context.request_repaint_after(AT_MOST_EVERY);
        }
        watching.last_sent = Some(Instant::now());
        for unit in std::mem::take(&mut watching.outdated) {
            self.watch(unit);
        }
    }

    fn watch(&mut self, key: UnitKey) -> Option<()> {
        let (line, unit) = self.project.unit(key)?;
        let session = &mut self.session;
        let live = session
            .live
            .get_mut(&key)
            .filter(|_| session.links.connection(line.key).has_poller())?;
        let (shown_unit, shown_points) = &session.watching.on_screen;
        let is_selected = *shown_unit == Some(key);
        let trend_interval = Duration::from_millis(self.project.trend.interval_ms.into());
        // Any one point shows whether the unit is there.
        let mut lacks_heartbeat = live.alarm_points.is_empty();
        let heartbeat = live.watchdog.map_or(ALARMS, |period| ALARMS.min(period / 3));
        let mut wants = Vec::new();
        for (index, (point, cell)) in live.profile.points().iter().zip(&mut live.cells).enumerate()
        {
            let own =
                unit.intervals_ms.get(&point.name).map(|&ms| Duration::from_millis(ms.into()));
            let want = match () {
                () if !point.is_readable() => None,
                () if unit.is_trended(&point.name) => Some((Interest::Trended, trend_interval)),
                () if is_selected && shown_points.contains(&index) => {
                    Some((Interest::OnScreen, ON_SCREEN))
                }
                () if point.has(Flag::Alarm) || lacks_heartbeat || own.is_some() => {
                    Some((Interest::Background, heartbeat))
                }
                () if point.has(Flag::Identity) => Some((Interest::Background, IDENTITY)),
                () => is_selected.then_some((Interest::Background, OFF_SCREEN)),
            };
            lacks_heartbeat &= want.is_none();
            let want = want.map(|(interest, usual)| Want {
                span: point.span(),
                interval: own.unwrap_or(usual),
                interest,
            });
            cell.interval =
                if line.options.listen_only { Some(OVERHEARD) } else { want.map(|it| it.interval) };
            wants.extend(want);
        }
        session.links.send(line.key, Command::Watch(unit.address, wants));
        Some(())
    }
}
