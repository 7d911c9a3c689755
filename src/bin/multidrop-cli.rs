//! The command line.

fn main() -> std::process::ExitCode {
    multidrop::run_cli()
}
