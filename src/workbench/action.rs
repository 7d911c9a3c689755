//! Everything that a face can ask of the workbench.

use super::{
    AssignAction, CheckAction, CheckoutAction, ConsoleAction, DocumentAction, HostAction,
    ImportAction, LibraryAction, LinkAction, Notice, Plant, PreviewAction, ProfileAction,
    ReportAction, ScanAction, ScheduleAction, SettingsAction, SiteAction, TrafficAction,
    TrendAction, UnitAction, WriteAction,
};
use crate::device::Notation;
use crate::project::Logo;

macro_rules! actions {
    ($($variant:ident($action:ty)),+ $(,)?) => {
        pub enum Action {
            $($variant($action),)+
        }

        $(impl From<$action> for Action {
            fn from(action: $action) -> Self {
                Self::$variant(action)
            }
        })+
    };
}

actions! {
    Assign(AssignAction),
    Check(CheckAction),
    Checkout(CheckoutAction),
    Console(ConsoleAction),
    Document(DocumentAction),
    Host(HostAction),
    Import(ImportAction),
    Library(LibraryAction),
    Link(LinkAction),
    Preview(PreviewAction),
    Profile(ProfileAction),
    Project(ProjectAction),
    Report(ReportAction),
    Scan(ScanAction),
Schedule(ScheduleAction),
    Settings(SettingsAction),
    Site(SiteAction),
    Tell(Notice),
    Traffic(TrafficAction),
    Trend(TrendAction),
    Unit(UnitAction),
    Write(WriteAction),
}

/// Changes to the project that concern no unit.
pub enum ProjectAction {
    SetNotation(Notation),
    DescribeJob { site: String, engineer: String, notes: String },
    SetCustomer(String),
    SetLogo(Option<Logo>),
    RemoveFigure(usize),
}

impl ProjectAction {
    pub(super) fn apply(self, plant: &mut Plant) {
        let project = plant.edit();
        match self {
            Self::SetNotation(notation) => project.notation = notation,
            Self::DescribeJob { site, engineer, notes } => {
                project.site = site;
                project.engineer = engineer;
                project.notes = notes;
            }
            Self::SetCustomer(customer) => project.customer = customer,
            Self::SetLogo(logo) => project.logo = logo,
            Self::RemoveFigure(index) => {
                if index < project.figures.len() {
                    project.figures.remove(index);
                }
            }
        }
    }
}

impl From<super::RowsChange> for Action {
    fn from(change: super::RowsChange) -> Self {
        ScheduleAction::Change(change).into()
    }
}
