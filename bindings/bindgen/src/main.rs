//! Makes the packages' code from a built library: UniFFI's bindings, and on top of them the API that
//! apps see.

mod model;
mod render;
mod types;

use std::fs;

use anyhow::{Context, Result, ensure};
use camino::{Utf8Path, Utf8PathBuf};
use clap::{Parser, ValueEnum};
use uniffi_bindgen::bindings::{GenerateOptions, TargetLanguage};

use model::Api;

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    Kotlin,
    Python,
    Swift,
}

/// Run it in the checkout's root, on a library that has not been stripped.
#[derive(Parser)]
enum Command {
    /// Writes UniFFI's bindings. It takes the arguments that maturin gives to UniFFI's own command.
    Generate {
        source: Utf8PathBuf,
        #[arg(long, short)]
        language: Language,
        #[arg(long, short)]
        out_dir: Utf8PathBuf,
        /// Ignored: the crate's uniffi.toml is always read.
        #[arg(long, short)]
        config: Option<Utf8PathBuf>,
        #[arg(long, hide = true)]
        library: bool,
        #[arg(long, hide = true)]
        no_format: bool,
    },
    /// Writes the Swift API to a file.
    Swift { source: Utf8PathBuf, file: Utf8PathBuf },
    /// Writes the Kotlin API to a file.
    Kotlin { source: Utf8PathBuf, file: Utf8PathBuf },
    /// Rewrites what is checked in: the Python API and the method reference.
    Refresh {
        source: Utf8PathBuf,
        /// Changes nothing, and fails if a file is stale.
        #[arg(long)]
        check: bool,
    },
}

/// Each file, and its template. pip builds a checkout without this command's help, so Python's API is among them.
const CHECKED_IN: [(&str, &str); 4] = [
    ("bindings/python/hushwire/_types.py", "types.py"),
    ("bindings/python/hushwire/_asyncio.py", "asyncio.py"),
    ("bindings/python/hushwire/blocking.py", "blocking.py"),
    ("docs/reference.md", "reference.md"),
];

fn write(file: &Utf8Path, text: &str) -> Result<()> {
    file.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(file, text).with_context(|| format!("cannot write {file}"))
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Generate { source, language, out_dir, .. } => {
            let language = match language {
                Language::Kotlin => TargetLanguage::Kotlin,
                Language::Python => TargetLanguage::Python,
                Language::Swift => TargetLanguage::Swift,
            };
            uniffi_bindgen::bindings::generate(GenerateOptions {
                languages: vec![language],
                source,
                out_dir,
                metadata_no_deps: true,
                ..GenerateOptions::default()
            })
        }
        Command::Swift { source, file } => write(&file, &render::render("api.swift", &Api::load(&source)?)?),
        Command::Kotlin { source, file } => write(&file, &render::render("api.kt", &Api::load(&source)?)?),
        Command::Refresh { source, check } => {
            let api = Api::load(&source)?;
            for (file, template) in CHECKED_IN {
                let fresh = render::render(template, &api)?;
                if check {
                    ensure!(fs::read_to_string(file)? == fresh, "{file} is stale; run scripts/regenerate");
                } else {
                    write(file.into(), &fresh)?;
                }
            }
            Ok(())
        }
    }
}
