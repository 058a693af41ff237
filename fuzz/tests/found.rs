//! Each input that once showed a fault, in the folder of its target.

use std::fs::{read, read_dir};

#[test]
fn what_fuzzing_found_stays_fixed() {
    let mut count = 0;
    for folder in read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/found"))
        .unwrap()
        .map(Result::unwrap)
    {
        for file in read_dir(folder.path()).unwrap().map(Result::unwrap) {
            println!("{}", file.path().display());
            unserdes_fuzz::run(
                folder.file_name().to_str().unwrap(),
                &read(file.path()).unwrap(),
            );
            count += 1;
        }
    }
    assert!(count > 0);
}
