//! Traces, with their checksums made right, so that the checks behind those are reached.
#![no_main]

use enroute_base::random::name_hash as checksum;

fn number(bytes: &[u8], at: usize, width: usize) -> Option<usize> {
    let bytes = bytes.get(at..at.checked_add(width)?)?.iter().rev();
    Some(bytes.fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

fn seal(mut bytes: Vec<u8>) -> Option<Vec<u8>> {
    let table = number(&bytes, 16, 8)?;
    for entry in (table..bytes.len()).step_by(32) {
        let (start, values) = (
            number(&bytes, entry + 8, 8)?,
            number(&bytes, entry + 16, 8)?,
        );
        let length = values
            .checked_mul(number(&bytes, entry + 4, 4)?)?
            .checked_add(8)?;
        let sum = checksum(bytes.get(start..)?.get(..length)?);
        bytes
            .get_mut(entry + 24..entry + 32)?
            .copy_from_slice(&sum.to_le_bytes());
    }
    let sum = checksum(&[&bytes[..24], bytes.get(table..)?].concat());
    bytes.get_mut(24..32)?.copy_from_slice(&sum.to_le_bytes());
    Some(bytes)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sealed = seal(bytes.to_vec());
    _ = enroute_fuzz::replay_input(&enroute_fuzz::file(
        "trace",
        sealed.as_deref().unwrap_or(bytes),
    ));
});
