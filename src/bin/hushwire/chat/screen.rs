//! What the chat prints.

use std::{
    fmt::Display,
    io::{IsTerminal, Write, stdout},
};

use hushwire::Transfer;
use qrcode::{EcLevel, QrCode, render::unicode::Dense1x2};

use crate::{
    Outcome,
    terminal::{say, tame},
};

const BAR_CELLS: u64 = 20;

#[derive(Default)]
pub struct Screen {
    /// A progress bar stands on the last line, and is drawn over.
    has_bar: bool,
}

impl Screen {
    pub fn line(&mut self, line: &str) -> Outcome {
        say(format_args!("{}{line}", if std::mem::take(&mut self.has_bar) { "\n" } else { "" }))
    }

    pub fn note(&mut self, note: impl Display) -> Outcome {
        self.line(&tame(&format!("* {note}")))
    }

    /// A terminal may be light or dark, so the colours are set.
    pub fn qr_code(&mut self, text: &str) -> Outcome {
        let (start, end) = if stdout().is_terminal() { ("\x1b[30;107m", "\x1b[0m") } else { ("", "") };
        let picture = QrCode::with_error_correction_level(text, EcLevel::L)?.render::<Dense1x2>().build();
        picture.lines().try_for_each(|line| self.line(&format!("{start}{line}{end}")))
    }

    pub fn progress(&mut self, Transfer { name, size, transferred, .. }: &Transfer) -> Outcome {
        let share =
            |whole: u64| transferred.saturating_mul(whole).checked_div(*size).map_or(whole, |share| share.min(whole));
        let (filled, width) = ("#".repeat(share(BAR_CELLS) as usize), BAR_CELLS as usize);
        let bar = format!("[{filled:-<width$}] {:3}% {}", share(100), tame(&name.chars().take(40).collect::<String>()));
        if !stdout().is_terminal() {
            return self.line(&bar);
        }
        self.has_bar = true;
        write!(stdout(), "\r{bar}\x1b[K")?;
        Ok(stdout().flush()?)
    }
}
