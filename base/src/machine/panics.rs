//! Panics of code that is not ours, as messages.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local!(static IS_EXPECTED: Cell<bool> = const { Cell::new(false) });

/// What `work` gives, or the message that it panicked with. Rust prints that too.
pub fn reported<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        formatted
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("it panicked")
            .into()
    })
}

/// The same with nothing printed, for a crate that answers bad input with a panic.
pub fn caught<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_EXPECTED.get() {
                earlier(panic);
            }
        }));
    });
    let was_expected = IS_EXPECTED.replace(true);
    let outcome = reported(work);
    IS_EXPECTED.set(was_expected);
    outcome
}
