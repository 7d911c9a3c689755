//! Starts the window, keeps its log, and says why if it cannot open.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use eframe::egui;

use super::app::App;
use super::state::FileAction;
use crate::project::Places;
use crate::workbench::DocumentAction;

const LARGEST_LOG_BYTES: u64 = 1_000_000;
const NO_WINDOW_ADVICE: &str = "Multidrop needs a desktop with OpenGL 2.0 or later. Over remote desktop or in a \
    virtual machine, turn on 3D acceleration, or use Mesa's software renderer: on Windows put its \
    opengl32.dll beside multidrop.exe, on Linux install libgl1-mesa-dri and set \
    LIBGL_ALWAYS_SOFTWARE=1. multidrop-cli works without a window.";

/// Commission Modbus devices.
#[derive(Parser)]
#[command(name = "multidrop", version)]
struct Arguments {
    /// A project, a ModbusScope project, a recording, a backup or a register map
    file: Option<PathBuf>,
    /// Start with the simulated demo site
    #[arg(long, conflicts_with = "file")]
    demo: bool,
}

/// Runs `multidrop` with the process's arguments.
pub fn run() -> ExitCode {
    let arguments = Arguments::parse();
    let places = Places::of_user();
    start_log(&places);
    let icon = eframe::icon_data::from_png_bytes(include_bytes!("../../assets/icon.png"));
    let viewport = egui::ViewportBuilder::default()
        .with_title("Multidrop")
        .with_app_id("multidrop")
        .with_icon(icon.unwrap_or_default())
        .with_inner_size([1280.0, 680.0])
        .with_min_inner_size([1000.0, 560.0]);
    let persistence_path = Some(places.window_state());
    let options = eframe::NativeOptions { viewport, persistence_path, ..Default::default() };
    let log_path = places.log();
    let create: eframe::AppCreator<'_> = Box::new(move |context| {
        let mut app = App::new(&context.egui_ctx, context.storage, places);
        if arguments.demo {
            app.apply(DocumentAction::Demo);
        }
        if let Some(path) = arguments.file {
            app.apply(FileAction::Take(path));
        }
        Ok(Box::new(app))
    });
    let run = std::panic::AssertUnwindSafe(|| eframe::run_native("Multidrop", options, create));
    let problem = match std::panic::catch_unwind(run) {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(error)) => {
            log::error!("{error}");
            format!("The window could not be opened.\n\n{NO_WINDOW_ADVICE}")
        }
        Err(_) => {
            "Multidrop has stopped on an error. Unsaved work is offered again at the next start."
                .to_owned()
        }
    };
    log::error!("{problem}");
    let message = format!("{problem}\n\nThe log is in {}.", log_path.display());
    eprintln!("{message}");
    // The one native message box: there is no window to draw in, and on Windows no console.
    if cfg!(windows)
        || ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some())
    {
        let level = rfd::MessageLevel::Error;
        rfd::MessageDialog::new()
            .set_title("Multidrop")
            .set_level(level)
            .set_description(message)
            .show();
    }
    ExitCode::FAILURE
}

/// A log that cannot be written is no reason not to start.
fn start_log(places: &Places) {
    let path = places.log();
    let _ = path.parent().map(std::fs::create_dir_all);
    if path.metadata().is_ok_and(|it| it.len() > LARGEST_LOG_BYTES) {
        let _ = std::fs::rename(&path, path.with_extension("old.log"));
    }
    let Ok(file) = std::fs::File::options().create(true).append(true).open(&path) else { return };
    let mut config = simplelog::ConfigBuilder::new();
    config.set_time_format_rfc3339();
    // These report every portal call.
    for crate_name in ["zbus", "tracing"] {
        config.add_filter_ignore_str(crate_name);
    }
    let _ = simplelog::WriteLogger::init(log::LevelFilter::Info, config.build(), file);
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        log::error!("{panic}");
        usual(panic);
    }));
    log::info!("Multidrop {} on {}", env!("CARGO_PKG_VERSION"), std::env::consts::OS);
}
