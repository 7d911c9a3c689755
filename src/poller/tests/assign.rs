use super::habits::*;
use super::*;
use crate::device::{AddressChange, ByteOrder, DataType};
use crate::sim::{Fault, Firmware};

pub fn plan(id: &str, targets: &[u8]) -> AssignPlan {
    let profile = profile(id);
    let (recipe, from) = (profile.file().address_change.clone(), profile.file().factory_unit);
    let targets = targets.iter().copied().map(UnitId).collect();
    let plan = AssignPlan::new(profile, recipe.unwrap(), from.unwrap(), targets);
    AssignPlan { wait: Some(ms(10_000)), ..plan }
}

pub fn ending(bench: &mut Bench, job: JobId) -> AssignEvent {
    match bench.finish(job).0.pop() {
        Some(JobEvent::Assign(event)) => event,
        other => panic!("ended with {other:?}"),
    }
}

pub fn assign(bench: &mut Bench, plan: AssignPlan) -> AssignEvent {
    let job = bench.start(assigning(plan));
    ending(bench, job)
}

#[test]
fn a_unit_is_verified_within_a_second_and_a_half_of_power_up() {
    // By then the target has been proved free.
    for plugged_after in (3400..4000).step_by(37) {
        let mut bench = Bench::new(vec![unit_of("tac6", 2)]);
        bench.line.wire().adapter_batch = ms(16);
        bench.watch(2, &profile("tac6"), 1000);
        let job = bench.start(assigning(plan("remio", &[10])));
        bench.run_for(ms(plugged_after));
        bench.line.wire().units.push(unit_of("remio", 32));
        let powered = bench.clock.now();
        assert_eq!(ending(&mut bench, job), AssignEvent::Verified(UnitId(10)));
        assert!(bench.clock.now() - powered <= ms(1500), "{:?}", bench.clock.now() - powered);
        assert_eq!(bench.writes(), [Request::WriteRegister(Address(100), 10)]);
    }
}

#[test]
fn taken_addresses_and_the_factory_address_are_passed_over() {
    let mut bench = Bench::new(vec![
        unit_of("remio", 32),
        unit_of("tac6", 31),
        slowed(numbered(33, 0..0), 580),
    ]);
    assert_eq!(
        assign(&mut bench, plan("remio", &[31, 32, 33, 34])),
        AssignEvent::Verified(UnitId(34))
    );
}

#[test]
fn a_taken_target_is_noticed_at_any_reply_delay() {
    for latency in (5..=600).step_by(2) {
        let mut bench = Bench::new(vec![unit_of("remio", 32), slowed(numbered(10, 0..0), latency)]);
        bench.line.wire().adapter_batch = ms(16 * (latency / 2 % 2));
        let ended = assign(&mut bench, plan("remio", &[10]));
        assert_eq!(ended, AssignEvent::Failed(AssignProblem::InUse(UnitId(10))), "{latency} ms");
        assert_eq!(bench.writes(), []);
    }
}

#[test]
fn a_taken_target_is_noticed_although_its_unit_drops_a_reply_that_is_run_over() {
    for latency in (20..=600).step_by(10) {
        let mut holder = slowed(numbered(10, 0..1), latency);
        holder.drops_delayed_reply = true;
        let mut bench = Bench::new(vec![unit_of("remio", 32), holder]);
        let ended = assign(&mut bench, plan("remio", &[10]));
        assert_eq!(ended, AssignEvent::Failed(AssignProblem::InUse(UnitId(10))), "{latency} ms");
    }
}

#[test]
fn a_twin_is_noticed_at_any_reply_delay() {
    for latency in (5..=600).step_by(3) {
        let mut bench =
            Bench::new(vec![unit_of("remio", 32), slowed(unit_of("remio", 32), latency)]);
        let ended = assign(&mut bench, plan("remio", &[10]));
        assert_eq!(ended, AssignEvent::Failed(AssignProblem::Several(UnitId(32))), "{latency} ms");
        assert_eq!(bench.writes(), []);
    }
}

#[test]
fn a_slow_unit_alone_is_moved() {
    for latency in (20..=600).step_by(29) {
        let mut bench = Bench::new(vec![slowed(unit_of("remio", 32), latency)]);
        assert_eq!(
            assign(&mut bench, plan("remio", &[10])),
            AssignEvent::Verified(UnitId(10)),
            "{latency} ms"
        );
    }
}

#[test]
fn nothing_is_written_to_the_wrong_kind_or_the_wrong_register() {
    let mut look_alike = unit_of("xy-md02", 1);
    look_alike.memory.store(Table::Holding, Address(0x101), &[9600]);
    for (site, id, cause) in [
        (vec![unit_of("tac6", 32)], "remio", "not a Eurotherm REMIO"),
        (vec![look_alike], "xy-md02", "holds 9600"),
        (Vec::new(), "remio", "No reply at address 32"),
    ] {
        let mut bench = Bench::new(site);
        let error = bench.run(assigning(plan(id, &[10]))).1.unwrap_err();
        assert!(error.contains(cause), "{error}");
        assert_eq!(bench.writes(), []);
    }
}

#[test]
fn the_acknowledgement_may_come_from_either_address_or_not_at_all() {
    for (from_new, lost, echoes) in
        [(true, false, false), (false, true, false), (true, false, true), (false, true, true)]
    {
        let mut unit = unit_of("tac6", 1);
        unit.acknowledges_from_new_address = from_new;
        let mut bench = Bench::new(vec![unit]);
        bench.line.wire().adapter_echoes = echoes;
        bench.line.wire().faults =
            Some(Box::new(move |it| (lost && it.pdu[0] == 6).then_some(Fault::Lost)));
        assert_eq!(assign(&mut bench, plan("tac6", &[23])), AssignEvent::Verified(UnitId(23)));
        assert_eq!(bench.writes().len(), 1);
    }
}

#[test]
fn a_float_address_waits_for_its_power_cycle_even_across_a_restart_of_ours() {
    let mut bench = Bench::new(vec![unit_of("sdm120", 1)]);
    let first = bench.start(assigning(plan("sdm120", &[60])));
    bench.run_for(ms(4500));
    bench.engine.obey(Command::Cancel(first));
    assert_eq!(
        ending(&mut bench, first),
        AssignEvent::Failed(AssignProblem::Unverified(UnitId(60)))
    );

    let second = bench.start(assigning(plan("sdm120", &[60])));
    bench.run_for(ms(4000));
    let asks = AssignEvent::Stage(AssignStage::NeedsPowerCycle, UnitId(60));
    assert!(
        bench
            .events
            .iter()
            .any(|it| matches!(it, Event::Job(_, JobEvent::Assign(it)) if *it == asks))
    );
    bench.line.wire().units[0].restart();
    assert_eq!(ending(&mut bench, second), AssignEvent::Verified(UnitId(60)));
    assert_eq!(bench.writes(), [Request::WriteMany(holding(0x14, 2), vec![0x4270, 0])]);
}

fn at_register(address: u16, from: u8, to: u8) -> AssignPlan {
    let mut recipe = AddressChange::default();
    recipe.register.address = Address(address);
    AssignPlan { profile: Arc::default(), recipe, from: UnitId(from), ..plan("remio", &[to]) }
}

#[test]
fn a_target_is_not_free_whatever_firmware_holds_it() {
    let holders = || {
        let waits_long = with_firmware(libmodbus(10), Firmware::ByLength(ms(1000)));
        let mut holders =
            vec![libmodbus(10), slowed(waits_long, 500), on_a_timer(10, 50), pymodbus(10)];
        holders.extend((10..=600).step_by(59).map(|latency| freemodbus(10, latency)));
        holders
    };
    for is_shy in [false, true] {
        for mut holder in holders() {
            holder.silent_on_errors = is_shy;
            let habit = (holder.firmware, holder.latency);
            let mut bench = Bench::new(vec![unit_of("remio", 32), holder, unit_of("tac6", 2)]);
            // Another program has just left the stacks that count bytes out of step.
            bench.line.wire().put(&[9, 3, 0], Time::START, false);
            bench.watch(2, &profile("tac6"), 100);
            bench.watch(3, &profile("tac6"), 100);
            let ended = assign(&mut bench, plan("remio", &[10]));
            assert_eq!(ended, AssignEvent::Failed(AssignProblem::InUse(UnitId(10))), "{habit:?}");
            assert_eq!(bench.writes(), []);
        }
    }
}

#[test]
fn a_target_is_not_free_although_its_holder_was_left_in_a_long_frame() {
    let mut bench = Bench::new(vec![unit_of("remio", 32), pymodbus(10)]);
    bench.line.wire().put(&super::frame_search::LONG_FRAME_BEGUN, Time::START, false);
    bench.clock.sleep_until(Time::START + ms(5000));
    let ended = assign(&mut bench, plan("remio", &[10]));
    assert_eq!(ended, AssignEvent::Failed(AssignProblem::InUse(UnitId(10))));
}

#[test]
fn a_holder_that_is_switched_on_with_the_new_unit_is_noticed() {
    for holder in
        [libmodbus(10), freemodbus(10, 90), on_a_timer(10, 50), slowed(numbered(10, 0..1), 400)]
    {
        let mut bench = Bench::new(Vec::new());
        let job = bench.start(assigning(plan("remio", &[10])));
        bench.run_for(ms(4000));
        bench.line.wire().units.extend([unit_of("remio", 32), holder]);
        assert_eq!(ending(&mut bench, job), AssignEvent::Failed(AssignProblem::InUse(UnitId(10))));
    }
}

#[test]
fn a_new_unit_of_any_firmware_is_moved() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut unit = unit_of("remio", 32);
        give_random_habit(&mut unit, &mut random);
        let mut bench = Bench::new(vec![libmodbus(2)]);
        bench.line.wire().adapter_batch = ms(16);
        bench.watch(2, &checked(listing(0..4)), 500);
        let job = bench.start(assigning(plan("remio", &[10])));
        bench.run_for(ms(random.u64(0..4000)));
        bench.line.wire().units.push(unit);
        assert_eq!(ending(&mut bench, job), AssignEvent::Verified(UnitId(10)), "seed {seed}");
        assert_eq!(bench.line.wire().units[1].writes[&Address(100)], 1);
    }
}

#[test]
fn the_other_byte_of_the_register_is_kept() {
    for (order, before, after) in
        [(ByteOrder::Badc, 0x0102, 0x0902), (ByteOrder::Abcd, 0x0201, 0x0209)]
    {
        let mut plan = at_register(21, 1, 9);
        (plan.recipe.register.data_type, plan.recipe.register.order) = (DataType::U8, order);
        let file = ProfileFile { address_change: Some(plan.recipe.clone()), ..listing([0]) };
        let mut unit = SimUnit::new(checked(file), UnitId(1));
        unit.memory.store(Table::Holding, Address(21), &[before]);
        let mut bench = Bench::new(vec![unit]);
        assert_eq!(assign(&mut bench, plan), AssignEvent::Verified(UnitId(9)));
        assert_eq!(bench.writes(), [Request::WriteRegister(Address(21), after)]);
    }
}

#[test]
fn an_unreadable_register_and_a_universal_address_have_their_own_messages() {
    for is_shy in [false, true] {
        let mut unit = numbered(1, 0..1);
        unit.silent_on_errors = is_shy;
        let error = Bench::new(vec![unit]).run(assigning(at_register(2, 1, 9))).1.unwrap_err();
        assert!(error.contains("register 2 cannot be read"), "{error}");
    }
    let mut unit = numbered(17, 0..3);
    unit.universal_address = Some(UnitId(254));
    let problem = AssignProblem::UniversalAddress { asked: UnitId(254), real: UnitId(17) };
    assert_eq!(
        assign(&mut Bench::new(vec![unit]), at_register(2, 254, 9)),
        AssignEvent::Failed(problem)
    );
}
