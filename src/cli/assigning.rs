//! `assign`

use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::arguments::{self, Common};
use super::output::{self, Output};
use super::session::Session;
use super::{Error, Result};
use crate::device::{AddressChange, DataType, LineMove, Password, Profile, RecipeError, Register};
use crate::modbus::{Address, Baud, LineSettings, Parity, StopBits, UnitId};
use crate::poller::{AssignEvent, AssignPlan, AssignProblem, AssignStage, JobEvent};
use crate::workbench::AssignAction;

/// Not a flag, which would stay in the shell's history.
pub const PASSWORD_VARIABLE: &str = "MULTIDROP_PASSWORD";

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
    /// That register cannot be read
    #[arg(long, requires = "register")]
    write_only: bool,
    /// The rate that the unit is to have; --baud says how it arrives
    #[arg(long, value_name = "N")]
    new_baud: Option<Baud>,
    /// The parity that the unit is to have
    #[arg(long, value_name = "P")]
    new_parity: Option<Parity>,
    /// The stop bits that the unit is to have
    #[arg(long, value_name = "N")]
    new_stop_bits: Option<StopBits>,
    /// --from is a universal address, such as 0 or 254, which any lone unit answers
    #[arg(long)]
    general: bool,
    /// Confirm that a unit at a universal address is alone, or that one without a model code is of this kind
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

fn assign_plan(arguments: &Assign) -> Result<AssignPlan> {
    let Assign { to, from, count, common, .. } = arguments;
    let bad = |message: String| Error::BadArguments(message);
    let profile = common.optional_profile()?;
    let factory = profile.file().factory_unit;
    if let (Some(from), Some(unit)) = (from, common.unit)
        && *from != unit
    {
        return Err(bad(format!("--from {from} and --unit {unit} name different units")));
    }
    let via_unit = profile.file().address_change.as_ref().and_then(|recipe| recipe.via_unit);
    let from = from.or(common.unit).or(factory).or(via_unit);
    let from = from.ok_or_else(|| bad("no factory address is known: give --from".into()))?;
    let line = line_move(arguments)?;
    let (wait, longest_reply_time) = (Some(arguments.wait), common.longest_reply_time());
    if let Some(line) = line.filter(|_| *to == from && *count == 1 && to.is_assignable()) {
        return Ok(AssignPlan {
            wait,
            longest_reply_time,
            ..AssignPlan::for_line(profile, from, line)
        });
    }
    let mut recipe = recipe(arguments, &profile)?;
    if arguments.general {
        recipe.via_unit = Some(from);
    }
    recipe.check().map_err(Error::bad_arguments)?;
    let is_universal = recipe.via_unit == Some(from);
    if !to.is_assignable() {
        return Err(bad(format!("--to {to} is outside 1 to 247")));
    }
    if from == UnitId::BROADCAST && !is_universal {
        let why =
            "--from 0 would be a broadcast. For a lone unit that answers there, add --general";
        return Err(bad(why.into()));
    }
    if is_universal && *count > 1 {
        return Err(
            bad("a unit at a universal address must be alone, so --count must be 1".into()),
        );
    }
    let targets = match count {
        1 if *to == from => {
            return Err(bad(format!("address {to} is in use: it is where the unit is now")));
        }
        1 => vec![*to],
        _ => to.upwards().filter(|&it| it != from && Some(it) != factory).collect(),
    };
    Ok(AssignPlan {
        line,
        wait,
        longest_reply_time,
        ..AssignPlan::new(profile, recipe, from, targets)
    })
}

fn recipe(arguments: &Assign, profile: &Profile) -> Result<AddressChange> {
    let common = &arguments.common;
    if let Some(address) = arguments.register {
        let order = common.order.unwrap_or_default();
        return Ok(AddressChange {
            register: Register { address, data_type: arguments.data_type, order, field: None },
            function: common.function,
            write_only: arguments.write_only,
            ..AddressChange::default()
        });
    }
    let note = &profile.file().address_note;
    profile.file().address_change.clone().ok_or_else(|| {
        Error::BadArguments(match &common.profile {
            Some(name) if note.is_empty() => {
                format!("the profile {name} knows no address register: give --register")
            }
            Some(name) => format!("the profile {name} knows no address register. {note}"),
            None => "assign needs --profile or --register".into(),
        })
    })
}

/// `None` if the unit keeps the settings with which it arrives.
fn line_move(arguments: &Assign) -> Result<Option<LineMove>> {
    let Assign { new_baud, new_parity, new_stop_bits, common, .. } = arguments;
    if new_baud.is_none() && new_parity.is_none() && new_stop_bits.is_none() {
        return Ok(None);
    }
    let from = common.endpoint()?.medium().line();
    let from = from.ok_or_else(|| Error::bad_arguments(RecipeError::NotSerial))?;
    let to = LineSettings {
        baud: new_baud.unwrap_or(from.baud),
        parity: new_parity.unwrap_or(from.parity),
        stop_bits: new_stop_bits.unwrap_or(from.stop_bits),
        ..from
    };
    Ok((to != from).then_some(LineMove { from, to }))
}

pub fn assign(arguments: &Assign) -> Result {
    let common = &arguments.common;
    let mut plan = assign_plan(arguments)?;
    let from = plan.from;
    plan.password = Password(std::env::var(PASSWORD_VARIABLE).unwrap_or_default());
    plan.check(common.endpoint()?.medium()).map_err(|error| match error {
        RecipeError::NoPassword => Error::failed(format!("{error}: put it in {PASSWORD_VARIABLE}")),
        error => Error::failed(AssignProblem::Recipe(error)),
    })?;
    let mut session = Session::open(&common.endpoint()?, common.options())?;
    session.agrees = arguments.yes;
    session.bench.apply(AssignAction::SetPassword(plan.password.clone()));
    let mut output = Output::streaming(common.json, &[("from", 4), ("to", 3), ("status", 0)]);
    for _ in 0..arguments.count {
        let (mut target, mut has_asked) = (arguments.to, None);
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
                        AssignStage::Waiting if has_asked.replace(to) != Some(to) => {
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
                _ => {}
            }
            Ok(())
        })?;
    }
    Ok(())
}
