//! Measurements for `docs/performance.md`. They print times, and assert only what was measured.

use super::*;
use crate::device::{Catalog, Point, Profile, ProfileFile};
use crate::modbus::{Address, Table, UnitId};
use crate::project::{Project, TrendedPoint, Unit};
use crate::trend::WallTime;

/// Opens a project file, and says how long it took until its first frame.
fn open_site(home: &Path, units: u8, points: u16, trended: usize) -> (Window, Duration) {
    let mut file = ProfileFile::named("Large");
    file.add_points((0..points).map(|at| Point {
        units: format!("u{}", at % 4),
        ..Point::raw(Table::Holding, Address(at), Default::default(), Default::default())
    }));
    let profile = std::sync::Arc::new(Profile::new(file).unwrap());
    let (mut project, mut catalog) = (Project::default(), Catalog::default());
    catalog.insert(profile.clone()).unwrap();
    for address in 1..=units {
        let mut unit = Unit::new(UnitId(address), "Unit", Some(profile.id().clone()));
        let trend = |it: &Point| TrendedPoint { point: it.name.clone(), ..Default::default() };
        unit.trended = profile.points()[..trended].iter().map(trend).collect();
        project.add_unit(project.lines[0].key, unit).unwrap();
    }
    project.trend.window_seconds = 8 * 3600;
    let path = home.join("large.multidrop");
    project.save(&path, &catalog).unwrap();

    let mut window = Window::new(home);
    let began = Instant::now();
    window.apply(DocumentAction::Open(path));
    window.wait("the project", |it| it.project().units().count() == usize::from(units));
    let took = began.elapsed();
    (window, took)
}

/// The medians of laying a frame out and turning it into triangles. The windows take turns, so
/// that a busy machine slows all alike.
fn frame_times<const N: usize>(mut windows: [&mut Window; N]) -> [Duration; N] {
    let frame = |window: &mut &mut Window| {
        let began = Instant::now();
        window.0.step();
        assert!(!window.0.ctx.tessellate(window.0.output().shapes.clone(), 1.0).is_empty());
        began.elapsed()
    };
    let mut rounds: Vec<[Duration; N]> = (0..301).map(|_| windows.each_mut().map(frame)).collect();
    std::array::from_fn(|index| rounds.select_nth_unstable_by_key(150, |it| it[index]).1[index])
}

#[test]
#[ignore = "a benchmark"]
fn the_verdict_of_247_units() {
    let home = home();
    let (mut window, _) = open_site(home.path(), 247, 200, 0);
    window.click("Report tab");
    window.see("0 of 247 found");
    let [frame] = frame_times([&mut window]);
    let began = Instant::now();
    let verdict =
        crate::report::SiteVerdict::of(window.state().project(), window.state().catalog());
    println!(
        "report: frame {frame:.1?}, {} units judged in {:.1?}",
        verdict.findings.len(),
        began.elapsed()
    );
}

fn resident_megabytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|line| line.starts_with("VmRSS"))?;
    Some(line.split_whitespace().nth(1)?.parse::<u64>().ok()? * 1024 / 1_000_000)
}

#[test]
#[ignore = "a benchmark"]
fn large_projects() {
    for (units, points) in [(247, 200), (1, 10_000)] {
        let home = home();
        let (mut window, took) = open_site(home.path(), units, points, 0);
        let [frame] = frame_times([&mut window]);
        println!("{units} units of {points} points: opens in {took:.0?}, frame {frame:.1?}");
    }
}

#[test]
#[ignore = "a benchmark"]
fn the_site_view_of_247_units() {
    let home = home();
    let (mut window, _) = open_site(home.path(), 247, 200, 0);
    for address in 0..4 {
        window.apply(crate::workbench::SiteAction::AddColumn(format!("holding {address}")));
    }
    window.click("Site tab");
    let [frame] = frame_times([&mut window]);
    let began = Instant::now();
    window.enter("Filter the units", "unit 1");
    println!("site view: frame {frame:.1?}, filtered in {:.0?}", began.elapsed());
}

/// A trend with eight hours of 32 signals in view, and the megabytes that their samples took.
fn long_trend(home: &Path, samples: u32) -> (Window, u64) {
    let (mut window, _) = open_site(home, 1, 32, 32);
    let unit = window.state().line().units[0].clone();
    let start = WallTime::from(jiff::Timestamp::now()) + -28_800.0;
    let history = window.0.state_mut().state.bench.trend.history_mut();
    let before = resident_megabytes().unwrap_or(0);
    let mut noise = fastrand::Rng::with_seed(1);
    for (index, signal) in unit.trended.iter().enumerate() {
        let key = (Some(unit.key), signal.point.clone());
        for sample in 0..samples {
            let seconds = f64::from(sample) * 28_800.0 / f64::from(samples);
            let value = (seconds / 900.0 + index as f64).sin() * 50.0 + noise.f64();
            history.push(&key, start + seconds, Some(value));
        }
    }
    assert_eq!(history.extent().unwrap().0, start);
    let memory = resident_megabytes().unwrap_or(0).saturating_sub(before);
    window.apply(WindowAction::Show(Tab::Trend));
    (window, memory)
}

#[test]
#[ignore = "a benchmark"]
fn eight_hours_of_32_signals() {
    let homes = [home(), home()];
    let (mut full, memory) = long_trend(homes[0].path(), 288_000);
    let (mut tenth, _) = long_trend(homes[1].path(), 28_800);
    let [full, tenth] = frame_times([&mut full, &mut tenth]);
    println!("samples take {memory} MB; frame {full:.1?}, and {tenth:.1?} with a tenth of them");
}
