//! The `hushwire` command: a demonstration, a relay, a gateway, a chat client and single calls.

mod account;
mod call;
mod chat;
mod demo;
mod relay;
mod serve;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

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
    /// Run a relay until it is interrupted. It prints its URL, then one for each --ixian-listen, then that of --monitor-listen
    Relay(Box<relay::Arguments>),
    /// Serve an account over HTTP, with QuIXI's API, until it is interrupted. It prints its URL, and then its contact
    Serve(serve::Arguments),
    /// Chat in the terminal
    Chat(account::Arguments),
    /// Run one method of the API, and print its reply as JSON
    Call(call::Arguments),
}

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let matches = Arguments::command().mut_subcommand("relay", relay::with_variables).get_matches();
    let outcome = match Arguments::from_arg_matches(&matches).unwrap_or_else(|mistake| mistake.exit()).command {
        Command::Demo => demo::run().await,
        Command::Relay(arguments) => relay::run(*arguments).await,
        Command::Serve(arguments) => serve::run(arguments).await,
        Command::Chat(arguments) => chat::run(arguments).await,
        Command::Call(arguments) => call::run(arguments).await,
    };
    outcome.map_err(terminal::remark).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
