//! Asks the processor for memory that will soon be needed.

/// Starts to load `items[index]` into the cache. An index out of range does no harm.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    const LINE: usize = 64;
    let start = items.as_ptr().wrapping_add(index).cast::<u8>();
    prefetch_line(start);
    if size_of::<T>() > LINE {
        for line in 1..=size_of::<T>().div_ceil(LINE) {
            prefetch_line(start.wrapping_add((line * LINE).min(size_of::<T>() - 1)));
        }
    }
}

#[inline(always)]
fn prefetch_line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code)]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
