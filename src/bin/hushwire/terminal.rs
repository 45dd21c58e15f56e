//! The terminal: output, passwords and signals.

use std::io::{IsTerminal, Write};

use crate::Outcome;

/// Unlike `println!`, it does not panic when the reader has gone.
pub fn say(line: impl std::fmt::Display) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// On standard error.
pub fn remark(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "hushwire: {}", tame(&line.to_string()));
}

/// Whether a character could move the cursor, change the colours or turn the direction of what follows.
pub fn is_unruly(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

/// Somebody else's text. Its further lines are indented, so that none can pass for one of ours.
pub fn tame(text: &str) -> String {
    let line = |line: &str| line.chars().map(|c| if is_unruly(c) { char::REPLACEMENT_CHARACTER } else { c }).collect();
    text.replace('\t', " ").lines().map(line).collect::<Vec<String>>().join("\n    ")
}

/// A flag would show a secret to every user of the machine.
pub fn variable(name: &str) -> Outcome<Option<String>> {
    std::env::var_os(name)
        .map(|value| value.into_string().map_err(|_| format!("{name} is not UTF-8").into()))
        .transpose()
}

/// From the environment variable `name`, or else asked for. A new one is asked for twice.
pub fn password(name: &str, prompt: &str, is_new: bool) -> Outcome<String> {
    if let Some(password) = variable(name)? {
        return Ok(password);
    }
    if !std::io::stdin().is_terminal() {
        return Err(format!("set {name}, since there is no terminal to ask on").into());
    }
    let password = rpassword::prompt_password(format!("{prompt}: "))?;
    if is_new && rpassword::prompt_password("The same again: ")? != password {
        return Err("the two passwords differ".into());
    }
    Ok(password)
}

/// The handlers are in place when this returns, so a signal right after the URL is not missed.
#[cfg(unix)]
pub fn interruption() -> Outcome<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub fn interruption() -> Outcome<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
