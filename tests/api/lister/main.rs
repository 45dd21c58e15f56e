//! Reads a file of rustdoc's JSON, and prints a line for each public item: its id there, and its declaration.

use std::{env, error::Error};

fn main() -> Result<(), Box<dyn Error>> {
    let file = env::args_os().nth(1).ok_or("name a file of rustdoc's JSON")?;
    let builder = public_api::Builder::from_rustdoc_json(file);
    for item in builder.omit_blanket_impls(true).include_function_parameter_names(false).build()?.items() {
        println!("{} {item}", item.id().0);
    }
    Ok(())
}
