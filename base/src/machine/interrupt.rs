//! Stopping long work from another thread. Each thread has an interrupt, which those that work for it adopt.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, ErrorKind, Result};

thread_local!(static CURRENT: RefCell<Interrupt> = RefCell::default());

/// A request to stop, which its clones share.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// That of this thread.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    /// Makes it that of this thread.
    pub fn adopt(&self) {
        CURRENT.set(self.clone());
    }

    /// Asks the work to stop, for good.
    pub fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    /// Fails if it has been raised.
    #[inline]
    pub fn check(&self) -> Result<()> {
        match self.0.load(Relaxed) {
            true => {
                Err(Error::new("the experiment", "was cancelled").of_kind(ErrorKind::Cancelled))
            }
            false => Ok(()),
        }
    }
}
