//! `scan` and `assign`

use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output};
use super::session::Session;
use super::{Error, Result};
use crate::device::{AddressChange, DataType};
use crate::modbus::{Address, UnitId};
use crate::poller::{
    AssignEvent, AssignPlan, AssignStage, Command, FindStatus, Job, JobEvent, ScanEvent, ScanPlan,
    line_sweep, parse_units,
};

#[derive(Args)]
pub struct Scan {
    /// Addresses and ranges, such as 1-10,32
    #[arg(long, default_value = "1-247", value_name = "LIST")]
    units: String,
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
pub struct Assign {
    /// The new address, or the first of several
    #[arg(long, value_name = "N")]
    to: UnitId,
    /// Where the unit is now [default: the profile's factory address]
    #[arg(long, value_name = "N")]
    from: Option<UnitId>,
    /// How many units, one after another; taken addresses are then skipped
    #[arg(long, default_value_t = 1, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=247))]
    count: u8,
    /// How long to wait for each unit, and for a power cycle
    #[arg(long, default_value = "60", value_name = "S", value_parser = arguments::seconds)]
    wait: Duration,
    /// For a device without a profile: the holding register with its address
    #[arg(long, value_name = "A")]
    register: Option<Address>,
    /// That register's type
    #[arg(long = "type", value_name = "TYPE", default_value = "u16", requires = "register")]
    data_type: DataType,
    #[command(flatten)]
    common: Common,
}

pub fn scan(arguments: &Scan) -> Result {
    let common = &arguments.common;
    let endpoint = common.first_endpoint()?;
    let units = parse_units(&arguments.units).map_err(Error::BadArguments)?;
    let mut profiles = arguments::catalog().all().to_vec();
    if common.profile.is_some() {
        profiles.insert(0, common.required_profile()?);
    }
    let own_line = endpoint.medium().line().unwrap_or_default();
    let plan = ScanPlan {
        lines: line_sweep(own_line, &common.bauds()?, &common.parities()?),
        thorough: arguments.thorough,
        patience: common.patience(),
        despite_other_master: arguments.yes,
        ..ScanPlan::new(units, &[], &profiles)
    };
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
    Session::open(&endpoint, common.options())?.run(Job::Scan(plan), |event| {
        let JobEvent::Scan(event) = event else { return Ok(()) };
        match event {
            ScanEvent::Find(find) if find.status == FindStatus::Gone => {
                output::warn(&format!("unit {} answered once, but not again", find.unit));
            }
            ScanEvent::Find(find) if find.status != FindStatus::Checking => {
                has_found = true;
                if find.status == FindStatus::Conflict {
                    output::warn(&format!("more than one unit answers at address {}", find.unit));
                }
                output.row(&json!({
                    "unit": find.unit, "baud": find.line.map(|it| it.baud), "parity": find.line.map(|it| it.parity),
                    "status": find.status.name(), "profile": find.profile, "description": find.description,
                    "reply_ms": find.reply_delay.map(|it| it.as_millis() as u64),
                }))?;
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
            ScanEvent::Finished(heard) if !has_found => {
                let (what, checks) = heard.checklist(endpoint.medium());
                output::tell(&format!("No unit was found. {what}\n- {}", checks.join("\n- ")));
            }
            _ => {}
        }
        Ok(())
    })
}

fn assign_plan(arguments: &Assign) -> Result<AssignPlan> {
    let Assign { to, from, count, common, .. } = arguments;
    let bad = |message: String| Error::BadArguments(message);
    let profile = common.optional_profile()?;
    let own_recipe = arguments.register.map(|address| AddressChange {
        address,
        data_type: arguments.data_type,
        order: common.order.unwrap_or_default(),
        function: common.function,
        needs_restart: false,
    });
    let recipe =
        own_recipe.or(profile.file().address_change).ok_or_else(|| match &common.profile {
            Some(name) => {
                bad(format!("the profile {name} knows no address register: give --register"))
            }
            None => bad("assign needs --profile or --register".into()),
        })?;
    recipe.check().map_err(bad)?;
    let factory = profile.file().factory_unit;
    let from =
        from.or(factory).ok_or_else(|| bad("no factory address is known: give --from".into()))?;
    if !to.is_assignable() {
        return Err(bad(format!("--to {to} is outside 1 to 247")));
    }
    if from == UnitId::BROADCAST {
        return Err(bad("--from 0 would be a broadcast, and an address is never broadcast".into()));
    }
    let targets = match count {
        1 if *to == from => {
            return Err(bad(format!("address {to} is in use: it is where the unit is now")));
        }
        1 => vec![*to],
        _ => to.upwards().filter(|&it| it != from && Some(it) != factory).collect(),
    };
    Ok(AssignPlan {
        profile,
        recipe,
        from,
        targets,
        wait: Some(arguments.wait),
        patience: common.patience(),
    })
}

pub fn assign(arguments: &Assign) -> Result {
    let common = &arguments.common;
    let mut plan = assign_plan(arguments)?;
    let from = plan.from;
    let mut session = Session::open(&common.endpoint()?, common.options())?;
    session.poller.send(Command::SetUp(common.setup(from, &plan.profile)));
    let mut output = Output::streaming(common.json, &[("from", 4), ("to", 3), ("status", 0)]);
    for _ in 0..arguments.count {
        let mut target = arguments.to;
        session.run(Job::Assign(plan.clone()), |event| {
            let JobEvent::Assign(event) = event else { return Ok(()) };
            match event {
                AssignEvent::Stage(stage, to) => {
                    target = to;
                    match stage {
                        AssignStage::Waiting => {
                            output::tell(&format!("Connect the unit that is to become {to}."))
                        }
                        AssignStage::NeedsPowerCycle => {
                            output::tell("Switch the unit off and on again.")
                        }
                        _ => {}
                    }
                }
                AssignEvent::Taken(unit) if arguments.count > 1 => {
                    output::tell(&format!("Address {unit} is in use."))
                }
                AssignEvent::Verified(to) => {
                    plan.targets.retain(|&it| it > to);
                    output.row(&json!({ "from": from, "to": to, "status": "verified" }))?;
                }
                AssignEvent::Failed(problem) if problem.was_written() => {
                    output.row(&json!({ "from": from, "to": target, "status": "unverified" }))?;
                }
                AssignEvent::Taken(_) | AssignEvent::Failed(_) => {}
            }
            Ok(())
        })?;
    }
    Ok(())
}
