use super::*;
use crate::sim::Fault;

fn plan(id: &str, targets: &[u8]) -> AssignPlan {
    let profile = profile(id);
    AssignPlan {
        recipe: profile.file().address_change.unwrap(),
        from: profile.file().factory_unit.unwrap(),
        profile,
        targets: targets.iter().copied().map(UnitId).collect(),
        wait: Some(ms(10_000)),
        patience: None,
    }
}

fn ending(bench: &mut Bench, job: JobId) -> AssignEvent {
    match bench.finish(job).0.pop() {
        Some(JobEvent::Assign(event)) => event,
        other => panic!("ended with {other:?}"),
    }
}

fn assign(bench: &mut Bench, plan: AssignPlan) -> AssignEvent {
    let job = bench.start(assigning(plan));
    ending(bench, job)
}

#[test]
fn a_unit_is_verified_within_a_second_and_a_half_of_power_up() {
    for plugged_after in (0..600).step_by(37) {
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
    bench.run_for(ms(4000));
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
