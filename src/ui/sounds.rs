//! Three sounds for an engineer whose eyes are in the cabinet. The system plays them, so that the
//! build needs no audio library; where it cannot, nothing happens.

use std::f32::consts::TAU;

use crate::workbench::Cue;

const SAMPLES_PER_SECOND: u32 = 22_050;
/// A tone that starts or stops at full level clicks.
const FADE_SAMPLES: f32 = 150.0;

/// Hertz and milliseconds. They differ in rhythm as well as pitch, for a noisy room.
fn notes(cue: Cue) -> &'static [(f32, u32)] {
    match cue {
        Cue::Done => &[(880.0, 110), (1320.0, 220)],
        Cue::NeedsAttention => &[(990.0, 90), (0.0, 80), (990.0, 90), (0.0, 80), (990.0, 90)],
        Cue::Failed => &[(440.0, 350), (311.0, 600)],
    }
}

/// A WAV file of 16-bit mono.
fn wave(cue: Cue) -> Vec<u8> {
    let mut samples = Vec::new();
    for &(hertz, milliseconds) in notes(cue) {
        let count = SAMPLES_PER_SECOND * milliseconds / 1000;
        for index in 0..count {
            let level = (index.min(count - index) as f32 / FADE_SAMPLES).min(1.0) * 24_000.0;
            let phase = TAU * hertz * index as f32 / SAMPLES_PER_SECOND as f32;
            samples.extend(((phase.sin() * level) as i16).to_le_bytes());
        }
    }
    let length = samples.len() as u32;
    let (pcm_in_one_channel, two_bytes_of_16_bits) = ([1, 0, 1, 0], [2, 0, 16, 0]);
    let parts: [&[u8]; 11] = [
        b"RIFF",
        &(length + 36).to_le_bytes(),
        b"WAVEfmt ",
        &16_u32.to_le_bytes(),
        &pcm_in_one_channel,
        &SAMPLES_PER_SECOND.to_le_bytes(),
        &(SAMPLES_PER_SECOND * 2).to_le_bytes(),
        &two_bytes_of_16_bits,
        b"data",
        &length.to_le_bytes(),
        &samples,
    ];
    parts.concat()
}

/// Returns at once.
pub fn play(cue: Cue) {
    let _ = std::thread::Builder::new().spawn(move || play_to_the_end(&wave(cue)));
}

#[cfg(windows)]
#[expect(unsafe_code, reason = "the platform offers this call only through its C interface")]
fn play_to_the_end(wave: &[u8]) -> Option<()> {
    const FROM_MEMORY_OR_NOT_AT_ALL: u32 = 0x4 | 0x2;
    #[link(name = "winmm")]
    unsafe extern "system" {
        fn PlaySoundA(sound: *const u8, module: *mut std::ffi::c_void, flags: u32) -> i32;
    }
    // SAFETY: `wave` is a whole WAV file, and outlives the call, which returns when it has played.
    let played =
        unsafe { PlaySoundA(wave.as_ptr(), std::ptr::null_mut(), FROM_MEMORY_OR_NOT_AT_ALL) };
    (played != 0).then_some(())
}

#[cfg(not(windows))]
fn play_to_the_end(wave: &[u8]) -> Option<()> {
    use std::process::{Command, Stdio};

    let file = tempfile::Builder::new().suffix(".wav").tempfile().ok()?;
    std::fs::write(file.path(), wave).ok()?;
    let plays = |player: &str| {
        let mut command = Command::new(player);
        command.arg(file.path()).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        command.status().is_ok_and(|status| status.success())
    };
    ["pw-play", "paplay", "aplay", "afplay"].into_iter().any(plays).then_some(())
}

#[test]
fn a_wave_file_states_its_lengths() {
    let file = wave(Cue::Failed);
    assert_eq!(file[4..8], (file.len() as u32 - 8).to_le_bytes());
    assert_eq!(file[40..44], (file.len() as u32 - 44).to_le_bytes());
}

/// The pitch in each 10 ms, to the nearest 50 Hz, from its zero crossings.
#[cfg(test)]
fn pitches(cue: Cue) -> Vec<usize> {
    let file = wave(cue);
    let samples: Vec<i16> =
        file[44..].chunks(2).map(|it| i16::from_le_bytes([it[0], it[1]])).collect();
    let crossings =
        |slice: &[i16]| slice.windows(2).filter(|it| (it[0] < 0) != (it[1] < 0)).count();
    samples.chunks_exact(SAMPLES_PER_SECOND as usize / 100).map(|it| crossings(it) * 50).collect()
}

#[test]
fn done_rises_attention_pips_and_failed_falls() {
    let [done, attention, failed] = [Cue::Done, Cue::NeedsAttention, Cue::Failed].map(pitches);
    assert!(done[done.len() - 2] > done[1] + 300, "{done:?}");
    assert!(failed[failed.len() - 2] < failed[1] && failed.len() > 2 * done.len(), "{failed:?}");
    assert!(failed.iter().max() < done.iter().min());
    assert_eq!(attention.split(|&pitch| pitch == 0).filter(|pip| !pip.is_empty()).count(), 3);
}
