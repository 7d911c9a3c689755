//! `scan` and `hosts`

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output};
use super::session::Session;
use super::{Error, Result};
use crate::link::MODBUS_PORT;
use crate::poller::{
    Depth, Find, FindStatus, HostRange, HostSearch, JobEvent, ScanEvent, ScanPlan, line_sweep,
    parse_units,
};
use crate::workbench::ScanAction;

#[derive(Args)]
pub struct Scan {
    /// Addresses and ranges, such as 1-10,32
    #[arg(long, default_value = "1-247", value_name = "LIST")]
    units: String,
    /// Several times faster, but sure to find only units that follow the standard
    #[arg(long, conflicts_with = "thorough")]
    quick: bool,
    /// Wait the full timeout and try several functions and registers
    #[arg(long)]
    thorough: bool,
    /// Go ahead although another master is talking
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Hosts {
    /// Such as 192.168.1.10-192.168.1.50 or 192.168.1.0/24; at most 1024 addresses
    range: HostRange,
    #[arg(long, default_value_t = MODBUS_PORT, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    tcp_port: u16,
    /// One JSON object on each line instead of a table
    #[arg(long)]
    json: bool,
}

fn plan(arguments: &Scan) -> Result<ScanPlan> {
    let common = &arguments.common;
    let units = parse_units(&arguments.units).map_err(Error::bad_arguments)?;
    let mut profiles = arguments::catalog().all().to_vec();
    if common.profile.is_some() {
        profiles.insert(0, common.required_profile()?);
    }
    let own_line = common.first_endpoint()?.medium().line().unwrap_or_default();
    let depth = match (arguments.quick, arguments.thorough) {
        (true, _) => Depth::Quick,
        (_, true) => Depth::Thorough,
        _ => Depth::Complete,
    };
    Ok(ScanPlan {
        lines: line_sweep(own_line, &common.bauds()?, &common.parities()?),
        depth,
        longest_reply_time: common.longest_reply_time(),
        despite_other_master: arguments.yes,
        ..ScanPlan::new(units, &[], &profiles)
    })
}

fn print_find(output: &mut Output, find: &Find) -> Result {
    match find.status {
        FindStatus::Checking => return Ok(()),
        FindStatus::Gone => {
            output::warn(&format!("unit {} answered once, but not again", find.unit));
            return Ok(());
        }
        FindStatus::Conflict => {
            output::warn(&format!("more than one unit answers at address {}", find.unit));
        }
        FindStatus::Odd => output::warn(&format!("address {}: {}", find.unit, find.description)),
        FindStatus::Found => {}
    }
    output.row(&json!({
        "unit": find.unit, "baud": find.line.map(|it| it.baud), "parity": find.line.map(|it| it.parity),
        "status": find.status.name(), "profile": find.profile, "description": find.description,
        "reply_ms": find.reply_delay.map(|it| it.as_millis() as u64),
    }))
}

pub fn scan(arguments: &Scan) -> Result {
    let common = &arguments.common;
    let (endpoint, plan) = (common.first_endpoint()?, plan(arguments)?);
    let columns = [
        ("unit", 4),
        ("baud", 6),
        ("parity", 6),
        ("status", 8),
        ("reply_ms", 8),
        ("profile", 10),
        ("description", 0),
    ];
    let mut output = Output::streaming(common.json, &columns);
    let mut has_found = false;
    let mut session = Session::open(&endpoint, common.options())?;
    session.run(ScanAction::Start(session.line, plan), |event| {
        let JobEvent::Scan(event) = event else { return Ok(()) };
        match event {
            ScanEvent::Find(find) => {
                has_found |= !matches!(find.status, FindStatus::Checking | FindStatus::Gone);
                print_find(&mut output, &find)?;
            }
            ScanEvent::AnotherMaster if arguments.yes => output::warn("another master is talking"),
            ScanEvent::AnotherMaster => {
                let advice = "Another master is talking on this line, and a scan would disturb it. \
                              Stop it, use sniff, or add --yes to scan anyway.";
                return Err(advice.to_owned().into());
            }
            ScanEvent::TooNoisy(line) => {
                let at = line.map(|line| format!(" at {line}")).unwrap_or_default();
                output::warn(&format!("the line is never quiet{at}, so the scan is incomplete"));
            }
            ScanEvent::Finished(summary) => {
                if !has_found {
                    let (what, checks) = summary.heard.checklist(endpoint.medium());
                    output::tell(&format!("No unit was found. {what}\n- {}", checks.join("\n- ")));
                }
                let missed = summary.could_have_missed().join("\n- ");
                output::tell(&format!("{} It could have missed:\n- {missed}", summary.covered()));
            }
            ScanEvent::Line(_) => {}
        }
        Ok(())
    })
}

pub fn hosts(&Hosts { range, tcp_port, json }: &Hosts) -> Result {
    let search = HostSearch::start(range, tcp_port, arguments::catalog().all(), || {});
    let columns = [("host", 15), ("unit", 4), ("profile", 10), ("description", 0)];
    let mut output = Output::streaming(json, &columns);
    let mut found = 0;
    for host in search.results.iter().flatten() {
        let Some(find) = host.unit else {
            let address = host.address;
            output::warn(&format!("{address} accepts a connection, but no usual unit id answers"));
            continue;
        };
        found += 1;
        output.row(&json!({
            "host": host.address.ip(), "port": tcp_port, "unit": find.unit,
            "profile": find.profile, "description": find.description,
        }))?;
    }
    output::tell(&format!("Modbus answered at {found} of {} addresses.", range.count()));
    Ok(())
}
