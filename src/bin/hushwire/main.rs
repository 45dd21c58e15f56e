//! The `hushwire` command: a demonstration, and a relay.

mod demo;
mod relay;

use std::{io::Write, process::ExitCode};

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(version, about = "Private messaging for apps")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a relay and two accounts in a temporary folder, and show them talking
    Demo,
    /// Run a relay until it is interrupted. It prints its URL, and then one for each --ixian-listen
    Relay(Box<relay::Arguments>),
}

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Unlike `println!`, it does not panic when the reader has gone.
fn say(line: impl std::fmt::Display) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Demo => demo::run().await,
        Command::Relay(arguments) => relay::run(*arguments).await,
    };
    outcome.map_or_else(
        |failure| {
            let _ = writeln!(std::io::stderr(), "hushwire: {failure}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
