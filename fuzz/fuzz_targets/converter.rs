#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| unserdes_fuzz::run("converter", input));
