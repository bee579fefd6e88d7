//! The memory that reading a file may take.
//!
//! A failed allocation ends the process, unless it is asked for with `try_reserve`. So a reader
//! claims, for each thing that it keeps, the most that the thing will need until the problem is
//! built. Whenever the claims have grown by a share, that much is reserved and given back
//! untouched. If the system refuses, the reading ends with an error while there is still room.

use std::cell::Cell;

pub(super) const NO_MEMORY: &str = "there is not enough memory to read the file";

/// Any file may claim this much, and some more for each byte that it takes as stored. Only
/// compressed data that repeats itself far more than any model does comes near that.
const FREE_BYTES: usize = 1 << 28;
const BYTES_PER_BYTE: usize = 512;

/// Claims up to this size are taken on trust.
const TRUSTED: usize = 1 << 20;

/// A test covers one part in this many beyond what has been claimed.
const MARGIN: usize = 4;

/// The most memory for a row or a column, for a letter of its name, and for an entry of A or H.
pub(super) const BYTES_PER_NAME: usize = 400;
pub(super) const BYTES_PER_LETTER: usize = 4;
pub(super) const BYTES_PER_ENTRY: usize = 96;
pub(super) const BYTES_PER_QUADRATIC: usize = 192;

pub(super) struct Memory {
    allowance: Cell<usize>,
    claimed: Cell<usize>,
    /// Claims up to here need no further test.
    tested: Cell<usize>,
}

impl Memory {
    pub fn for_file(size: usize) -> Self {
        let allowance = size.saturating_mul(BYTES_PER_BYTE).saturating_add(FREE_BYTES);
        Self { allowance: allowance.into(), claimed: 0.into(), tested: TRUSTED.into() }
    }

    /// Claims room for `count` things of `bytes` each.
    #[inline]
    pub fn claim(&self, count: usize, bytes: usize) -> Result<(), &'static str> {
        self.claimed.set(self.claimed.get().saturating_add(count.saturating_mul(bytes)));
        if self.claimed.get() <= self.tested.get() { Ok(()) } else { self.test() }
    }

    /// Lifts the allowance, for work that has a limit of its own.
    pub fn lift(&self) {
        self.allowance.set(usize::MAX);
    }

    #[cold]
    fn test(&self) -> Result<(), &'static str> {
        let (claimed, allowance) = (self.claimed.get(), self.allowance.get());
        if claimed > allowance {
            return Err(
                "the content needs far more memory than a compressed file of this size may \
                take; if it is a real model, decompress it first",
            );
        }
        let wanted = claimed.saturating_add(claimed / MARGIN).min(allowance);
        let mut block = Vec::<u8>::new();
        block.try_reserve_exact(wanted).map_err(|_| NO_MEMORY)?;
        // The optimiser would remove an allocation that nothing uses.
        std::hint::black_box(&mut block);
        self.tested.set(wanted);
        Ok(())
    }
}
