//! `hushwire relay`.

mod options;

use std::{io::Write, path::PathBuf};

use hushwire::{Event, LogLevel, LogLevelParams};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::{
    Outcome,
    terminal::{interruption, say},
};
use options::{Options, Verbosity};

#[derive(clap::Args)]
#[command(
    after_help = "Each flag is also a variable, such as HUSHWIRE_DATA_DIR, and a key of the file, such as data-dir. \
    A flag counts over a variable, and that over the file. access-tokens and webhook-secret have no flag."
)]
pub struct Arguments {
    /// A TOML file of options
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub fn with_variables(command: clap::Command) -> clap::Command {
    command.mut_args(options::with_variable)
}

pub async fn run(arguments: Arguments) -> Outcome {
    let file = arguments.config.as_deref().map(Options::read).transpose()?.unwrap_or_default();
    let (given, mut from_file) = (arguments.options.over(Options::secrets()?), file.keys());
    from_file.retain(|key| !given.keys().contains(key));
    let (options, file) = (given.over(file), arguments.config.unwrap_or_default());
    let level = match options.log.unwrap_or_default() {
        Verbosity::Error => LogLevel::Error,
        Verbosity::Info => LogLevel::Info,
        Verbosity::Debug => LogLevel::Debug,
    };
    hushwire::library_set_log_level(LogLevelParams { level }).await?;
    let log = hushwire::log_events()?;
    tokio::spawn(async move {
        while let Some(event) = log.next().await {
            if let Event::Log { level, text, .. } = event {
                let _ = writeln!(std::io::stderr(), "{level:?}: {text}");
            }
        }
    });

    // Each link takes a file descriptor, and the usual soft limit is 1,024.
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });

    let mut interrupted = std::pin::pin!(interruption()?);
    let relay = tokio::select! {
        relay = hushwire::relay_start(options.into_params()?) => relay.map_err(|failure| options::locate(failure, &file, &from_file))?,
        () = &mut interrupted => return Ok(()),
    };
    say(relay.url())?;
    relay.ixian_urls().iter().map(String::as_str).chain(relay.monitor_url()).try_for_each(say)?;
    interrupted.await;
    relay.shutdown().await;
    Ok(())
}
