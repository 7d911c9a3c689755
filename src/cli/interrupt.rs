//! Ctrl+C, or a request to terminate. The first lets a command say what it has done.

use std::sync::atomic::{AtomicBool, Ordering};

/// What shells report for a program that Ctrl+C has ended.
pub const EXIT_CODE: u8 = 130;

static HAS_COME: AtomicBool = AtomicBool::new(false);
static ENDS_AT_ONCE: AtomicBool = AtomicBool::new(false);

pub fn catch() {
    // Without a handler the program just ends, as any other would.
    let _ = ctrlc::set_handler(|| {
        if HAS_COME.swap(true, Ordering::SeqCst) || ENDS_AT_ONCE.load(Ordering::SeqCst) {
            std::process::exit(EXIT_CODE.into());
        }
    });
}

pub fn has_come() -> bool {
    HAS_COME.load(Ordering::SeqCst)
}

/// For a wait that cannot look up, during which nothing is under way.
pub fn ending_at_once<T>(wait: impl FnOnce() -> T) -> T {
    ENDS_AT_ONCE.store(true, Ordering::SeqCst);
    let result = wait();
    ENDS_AT_ONCE.store(false, Ordering::SeqCst);
    result
}
