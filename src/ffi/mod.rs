//! The C ABI and the UniFFI exports. They convert arguments and results, and hold no logic.

mod c;
#[cfg(feature = "uniffi")]
mod foreign;
