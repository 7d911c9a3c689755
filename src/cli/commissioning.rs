//! `assign`

use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output};
use super::session::Session;
use super::{Error, Result};
use crate::device::{AddressChange, DataType};
use crate::modbus::{Address, UnitId};
use crate::poller::{AssignEvent, AssignPlan, AssignProblem, AssignStage, JobEvent};
use crate::workbench::AssignAction;

#[derive(Args)]
pub struct Assign {
    /// The new address, or the first of several
    #[arg(long, value_name = "N")]
    to: UnitId,
    /// Where the unit is now [default: --unit, or else the profile's factory address]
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
    if let (Some(from), Some(unit)) = (from, common.unit)
        && *from != unit
    {
        return Err(bad(format!("--from {from} and --unit {unit} name different units")));
    }
    let from = from
        .or(common.unit)
        .or(factory)
        .ok_or_else(|| bad("no factory address is known: give --from".into()))?;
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
    let mut output = Output::streaming(common.json, &[("from", 4), ("to", 3), ("status", 0)]);
    for _ in 0..arguments.count {
        let mut target = arguments.to;
        if plan.targets.is_empty() {
            return Err(Error::failed(AssignProblem::NoAddressLeft));
        }
        let request = AssignAction::Request {
            line: session.line,
            plan: Box::new(plan.clone()),
            template: Box::new(common.describe(from)),
        };
        session.run(request, |event| {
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
