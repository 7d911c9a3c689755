//! The verdict in words: one line for the site, and one for each topic.

use serde::Serialize;

use super::{Concern, SiteVerdict, Status};
use crate::report::wording::counted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Units,
    Checks,
    Alarms,
    Overrides,
    Settings,
    Maps,
}

named_variants!(Topic, "topic", {
    Units => "Units",
    Checks => "Checks",
    Alarms => "Alarms",
    Overrides => "Overrides",
    Settings => "Settings",
    Maps => "Register maps",
});

#[derive(Serialize)]
pub struct Summary {
    pub topic: &'static str,
    /// `None` if there is nothing to judge.
    pub status: Option<Status>,
    pub text: String,
}

/// Keeps the phrases whose count is not 0.
fn phrases<const N: usize>(parts: [(usize, String); N]) -> Vec<String> {
    parts.into_iter().filter(|(count, _)| *count > 0).map(|(_, phrase)| phrase).collect()
}

fn in_units(count: usize, before: &str) -> (usize, String) {
    (count, format!("{before} {}", counted(count, "unit")))
}

impl SiteVerdict {
    pub fn headline(&self) -> String {
        let site = match self.simulated_units {
            0 => "The site",
            all if all == self.units => "The simulated site",
            _ => "The partly simulated site",
        };
        match self.status() {
            Status::InOrder => format!("{site} is in order."),
            Status::Open if self.units == 0 => {
                "Nothing is commissioned: there are no units.".into()
            }
            Status::Open => format!("{site} is not yet shown to be in order."),
            Status::Faulty => format!("{site} is not in order."),
        }
    }

    pub fn summary(&self, topic: Topic) -> Summary {
        let (parts, when_none) = match topic {
            Topic::Units => (self.units_phrases(), "None"),
            Topic::Checks => (self.checks_phrases(), "None made"),
            Topic::Alarms => (self.alarms_phrases(), "No unit has alarm points"),
            Topic::Overrides => (self.overrides_phrases(), "None left in force"),
            Topic::Settings => (self.settings_phrases(), "No unit has settings to compare"),
            Topic::Maps => (self.maps_phrases(), "None needs confirming"),
        };
        let worst = self.concerns().filter(|it| it.topic() == topic).map(Concern::status).max();
        let (text, best) = match &parts[..] {
            [] => (when_none.to_owned(), None),
            parts => (capitalised(&parts.join("; ")), Some(Status::InOrder)),
        };
        Summary { topic: topic.name(), status: worst.or(best), text }
    }

    fn concerns(&self) -> impl Iterator<Item = &Concern> {
        self.findings.iter().flat_map(|finding| &finding.concerns)
    }

    fn count(&self, concern: &Concern) -> usize {
        self.concerns().filter(|it| *it == concern).count()
    }

    /// In how many units `size` finds something, and how much in all.
    fn total(&self, size: fn(&Concern) -> usize) -> (usize, usize) {
        let sizes = self.concerns().map(size).filter(|&size| size > 0);
        sizes.fold((0, 0), |(units, sum), size| (units + 1, sum + size))
    }

    fn units_phrases(&self) -> Vec<String> {
        let planned = self.count(&Concern::NeverAddressed);
        let all = self.units + planned;
        let missing =
            self.count(&Concern::NotAnswering) + self.count(&Concern::OtherDevice) + planned;
        let unread = self.count(&Concern::NeverRead);
        let (plans, _) = self.total(|it| (*it == Concern::UnreadablePlan).into());
        phrases([
            (all, format!("{} of {all} found, {missing} missing", self.sound.found)),
            (unread, format!("{unread} not read")),
            (plans, "the address plan cannot be read".into()),
        ])
    }

    fn checks_phrases(&self) -> Vec<String> {
        let (checks, all) = (self.checks, self.checks.total());
        let (_, simulated) =
            self.total(|it| if let Concern::ChecksSimulated(count) = it { *count } else { 0 });
        phrases([
            (
                all,
                format!("{} passed, {} failed, {} open", checks.passed, checks.failed, checks.open),
            ),
            (checks.not_applicable, format!("{} not applicable", checks.not_applicable)),
            (simulated, format!("{simulated} only simulated")),
            in_units(self.count(&Concern::NoChecks), "none made on"),
        ])
    }

    fn alarms_phrases(&self) -> Vec<String> {
        let (units, active) =
            self.total(|it| if let Concern::Alarms(alarms) = it { alarms.len() } else { 0 });
        phrases([
            in_units(units, &format!("{active} active in")),
            in_units(self.sound.without_alarms, "none active in"),
            in_units(self.count(&Concern::AlarmsNotRead), "not read in"),
        ])
    }

    fn overrides_phrases(&self) -> Vec<String> {
        match self.total(|it| matches!(it, Concern::Overridden { .. }).into()) {
            (0, _) => phrases([(self.units, "none left in force".into())]),
            (count, _) => vec![format!("{count} left in force")],
        }
    }

    fn settings_phrases(&self) -> Vec<String> {
        let (units, differing) =
            self.total(|it| if let Concern::SettingsDiffer(count) = it { *count } else { 0 });
        let (partly_read, _) = self.total(|it| matches!(it, Concern::SettingsNotRead(_)).into());
        let verb = if differing == 1 { "differs" } else { "differ" };
        phrases([
            in_units(units, &format!("{differing} {verb} from the reference in")),
            in_units(self.sound.like_reference, "all match the reference in"),
            in_units(partly_read, "some not read in"),
            in_units(self.count(&Concern::NotCompared), "not compared in"),
        ])
    }

    fn maps_phrases(&self) -> Vec<String> {
        phrases([
            in_units(self.count(&Concern::MapUnconfirmed), "not confirmed for"),
            in_units(self.sound.maps_confirmed, "confirmed for"),
        ])
    }
}

fn capitalised(text: &str) -> String {
    let mut text = text.to_owned();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
