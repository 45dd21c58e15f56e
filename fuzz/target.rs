//! Every fuzz target. Its name picks its parsers in `src/fuzzing`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    hushwire::fuzzing::check(env!("CARGO_BIN_NAME"), input);
});
