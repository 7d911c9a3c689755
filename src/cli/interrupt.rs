//! Ctrl+C, or a request to terminate. The first lets a command say what it has done.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// What shells report for a program that Ctrl+C has ended.
pub const EXIT_CODE: u8 = 130;
/// `timeout` signals the program and then its group, which is one interruption and not two.
const REPEATS_WITHIN: Duration = Duration::from_millis(500);

static FIRST: OnceLock<Instant> = OnceLock::new();
static ENDS_AT_ONCE: AtomicBool = AtomicBool::new(false);

pub fn catch() {
    // Without a handler the program just ends, as any other would.
    let _ = ctrlc::set_handler(|| {
        let is_second = FIRST.get_or_init(Instant::now).elapsed() > REPEATS_WITHIN;
        if is_second || ENDS_AT_ONCE.load(Ordering::SeqCst) {
            std::process::exit(EXIT_CODE.into());
        }
    });
}

pub fn has_come() -> bool {
    FIRST.get().is_some()
}

/// For a wait that cannot look up, during which nothing is under way.
pub fn ending_at_once<T>(wait: impl FnOnce() -> T) -> T {
    ENDS_AT_ONCE.store(true, Ordering::SeqCst);
    let result = wait();
    ENDS_AT_ONCE.store(false, Ordering::SeqCst);
    result
}
