//! Keeps the computer from going to sleep by itself. The screen may still go dark.

#[cfg(not(windows))]
pub use systemd::Awake;
#[cfg(windows)]
pub use windows::Awake;

#[cfg(windows)]
#[expect(unsafe_code, reason = "the platform offers this call only through its C interface")]
mod windows {
    const ES_CONTINUOUS: u32 = 0x8000_0000;
    const ES_SYSTEM_REQUIRED: u32 = 1;

    // SAFETY: it takes a plain integer, touches no memory of ours, and accepts any value.
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn SetThreadExecutionState(flags: u32) -> u32;
    }

    /// It must be dropped on the thread that made it.
    pub struct Awake(bool);

    impl Awake {
        pub fn request() -> Self {
            Self(SetThreadExecutionState(ES_CONTINUOUS | ES_SYSTEM_REQUIRED) != 0)
        }

        pub fn holds(&mut self) -> bool {
            self.0
        }
    }

    impl Drop for Awake {
        fn drop(&mut self) {
            SetThreadExecutionState(ES_CONTINUOUS);
        }
    }
}

#[cfg(not(windows))]
mod systemd {
    use std::process::{Child, Command, Stdio};

    /// The lock lasts as long as `cat`, which ends when its input closes: also if we are killed.
    pub struct Awake(Option<Child>);

    impl Awake {
        pub fn request() -> Self {
            let mut command = Command::new("systemd-inhibit");
            command.args(["--what=sleep", "--who=Multidrop", "--why=Recording", "cat"]);
            Self(
                command
                    .stdin(Stdio::piped())
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .spawn()
                    .ok(),
            )
        }

        pub fn holds(&mut self) -> bool {
            self.0.as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None)))
        }
    }

    impl Drop for Awake {
        fn drop(&mut self) {
            if let Some(child) = &mut self.0 {
                let _ = child.kill();
                let _ = child.wait();
            }
        }
    }
}
