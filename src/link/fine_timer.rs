//! Windows timers tick at 15.6 ms unless asked otherwise, which a 3.6 ms silence cannot afford.

/// Keeps the system's timers at one millisecond for as long as it lives.
pub struct FineTimer(());

#[cfg(windows)]
#[expect(unsafe_code, reason = "the platform offers these two calls only through its C interface")]
mod winmm {
    // SAFETY: both take a plain integer, touch no memory of ours, and accept any value.
    #[link(name = "winmm")]
    unsafe extern "system" {
        pub safe fn timeBeginPeriod(milliseconds: u32) -> u32;
        pub safe fn timeEndPeriod(milliseconds: u32) -> u32;
    }
}

impl FineTimer {
    pub fn start() -> Self {
        #[cfg(windows)]
        winmm::timeBeginPeriod(1);
        Self(())
    }
}

#[cfg(windows)]
impl Drop for FineTimer {
    fn drop(&mut self) {
        winmm::timeEndPeriod(1);
    }
}
